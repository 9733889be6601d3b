"""A line that is not CSV costs a sounding table one sounding."""

from app.formats.soundings.reader import read_soundings


def test_a_stray_quotation_mark_is_named_and_spares_the_other_soundings():
    levels = ("1000,288", "850,280", "500,255")
    lines = [f"{station},2024-03-25T12:00Z,{level}" for station in "AB" for level in levels]
    lines[1] = lines[1].replace("280", '"280')
    spoilt, whole = read_soundings("\n".join(["station_id,time,pressure_hpa,temperature_k", *lines]).encode())
    assert "Line 3: a quotation mark" in spoilt.reason
    assert (whole.station_id, whole.levels.temperature_k.tolist()) == ("B", [288, 280, 255])
