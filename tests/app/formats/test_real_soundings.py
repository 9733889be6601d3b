"""Files as users download them. Expected values are read from the files here, by simpler means than the product's."""

import csv
import gzip
import json
import re
from collections import defaultdict

import numpy as np
import pytest

from app.errors import InvalidInput
from app.formats.soundings.reader import read_soundings
from retrieval_core.atmosphere.cleaning.ground import Site
from retrieval_core.atmosphere.cleaning.sounding import clean
from retrieval_core.errors import InputError
from tests.samples.soundings import cleaned_as_placed

# For each file: the number of soundings, and the first one's station, nominal time, position and lowest pressure.
FILES = {
    "arm_netcdf/sgpsondewnpnC1.b1.20190101.053200.cdf": (1, "sgpC1", "2019-01-01T06", (36.61, -97.49), 986.99),
    "iem_json/OUN_1999050400.json": (1, "KOUN", "1999-05-04T00", (None, None), 959),
    "igra2/AUM00011035-data.txt": (4, "AUM00011035", "2015-01-23T12", (48.2333, 16.35), 992),
    "igra2/AUM00011035-data.txt.gz": (321, "AUM00011035", "2015-01-23T12", (48.2333, 16.35), 992),
    "igra2/SWM00002527_observation_multi.txt": (5, "SWM00002527", "2018-01-01T00", (57.6572, 12.2911), 969),
    "spc_sharppy/14061619.OAX": (1, "OAX", "2014-06-16T19", (None, None), 965),
    "spc_sharppy/14072800.BNA": (1, "BNA", "2014-07-28T00", (36.25, -86.56), 989),
    "spc_sharppy/96080100.DEN": (1, "DEN", "1996-08-01T00", (None, None), 839),
    "wmo_bufr/temp_hires.bufr": (1, "10954", "2025-02-23T12", (47.8341, 10.8667), 940.51),
    "wmo_bufr/temp_small.bufr": (7, "71907", "2008-12-08T12", (58.47, -78.08), 1003),
    "wyoming_csv/82244_2012010100.csv": (1, None, "2012-01-01T00", (None, None), 1002),
    "wyoming_csv/BOI_2010120912.csv": (1, None, "2010-12-09T12", (43.56, -116.21), 919),
    "wyoming_csv/OUN_1999050400.csv": (1, None, "1999-05-04T00", (35.18, -97.44), 959),
    "wyoming_csv/OUN_2023052212.csv": (1, None, "2023-05-22T12", (35.18, -97.44), 977),
    "wyoming_text_list/dec9_sounding.txt": (1, None, None, (None, None), 919),
    "wyoming_text_list/jan20_sounding.txt": (1, None, None, (None, None), 978),
    "wyoming_text_list/may4_sounding.txt": (1, None, None, (None, None), 959),
    "wyoming_text_list/oun_uwyo.html": (1, "72357", "2018-12-22T12", (35.18, -97.44), 966),
}
WINDS_ONLY = "igra2/ASM00094703-data.txt"


def numbers(rows):
    values = np.array(
        [[float(cell) if str(cell or "").strip() or cell == 0 else np.nan for cell in row] for row in rows]
    )
    return np.where(values <= -8888, np.nan, values)


def igra_levels(path):
    text = (gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()).decode()
    rows = numbers(re.findall(r"-?\d+", line) for line in text.splitlines() if line[0] != "#")
    return np.column_stack([rows[:, 2] / 100, rows[:, 3], rows[:, 4] / 10, (rows[:, 4] - rows[:, 6]) / 10])


def arm_levels(path):
    from scipy.io import netcdf_file

    with netcdf_file(path, mmap=False) as file:
        return numbers(zip(*(file.variables[name].data for name in ("pres", "alt", "tdry", "dp")), strict=True))


def bufr_levels(path):
    import eccodes

    rows = []
    with path.open("rb") as file:
        while handle := eccodes.codes_bufr_new_from_file(file):
            eccodes.codes_set(handle, "unpack", 1)
            in_metres = eccodes.codes_is_defined(handle, "nonCoordinateGeopotentialHeight")
            keys = (
                "pressure",
                "nonCoordinateGeopotential" + "Height" * in_metres,
                "airTemperature",
                "dewpointTemperature",
            )
            for level in range(1, eccodes.codes_get_size(handle, "airTemperature") + 1):
                values = numbers([[eccodes.codes_get_double(handle, f"#{level}#{key}") for key in keys]])[0]
                rows.append(values / [100, 1 if in_metres else 9.80665, 1, 1] - [0, 0, 273.15, 273.15])
            eccodes.codes_release(handle)
    return np.array(rows)


def lines_like(pattern, path):
    return [line for line in path.read_text().splitlines() if re.match(pattern, line)]


# Pressure, height, and temperature and dewpoint in Celsius, for every level of a file.
WRITTEN_LEVELS = {
    "arm_netcdf": arm_levels,
    "igra2": igra_levels,
    "wmo_bufr": bufr_levels,
    "iem_json": lambda path: numbers(
        [level[name] for name in ("pres", "hght", "tmpc", "dwpc")]
        for level in json.loads(path.read_text())["profiles"][0]["profile"]
    ),
    "spc_sharppy": lambda path: numbers(line.split(",")[:4] for line in lines_like(r" *[\d.]+,", path)),
    "wyoming_csv": lambda path: numbers(line.split(",")[3:7] for line in lines_like(r"\d", path)),
    "wyoming_text_list": lambda path: numbers(
        [line[start : start + 7] for start in (0, 7, 14, 21)] for line in lines_like(r" +\d+\.\d ", path)
    ),
}


def read(shared, name):
    return list(read_soundings((shared / "soundings" / name).read_bytes()))


def test_every_file_is_covered(shared):
    folder = shared / "soundings"
    assert {path.relative_to(folder).as_posix() for path in folder.glob("*/*")} == {*FILES, WINDS_ONLY}


@pytest.mark.parametrize("name", FILES)
def test_a_file_loads_with_the_values_that_it_holds(shared, name):
    count, station_id, time, position, surface_hpa = FILES[name]
    soundings = read(shared, name)
    first = soundings[0]
    assert (len(soundings), first.station_id, (first.latitude, first.longitude)) == (count, station_id, position)
    assert (first.time and first.time.isoformat()) == (time and f"{time}:00:00+00:00")

    written = WRITTEN_LEVELS[name.partition("/")[0]](shared / "soundings" / name) + np.array([0, 0, 273.15, 273.15])
    quantities = ("pressure_hpa", "height_m", "temperature_k", "dewpoint_k")
    found = np.array([np.concatenate([getattr(one.levels, q) for one in soundings]) for q in quantities]).T
    np.testing.assert_allclose(found[np.isfinite(found[:, 2])], written[np.isfinite(written[:, 2])], atol=0.002)

    cleaned = [cleaned_as_placed(one) for one in soundings]
    assert cleaned[0].levels.pressure_hpa[0] == surface_hpa
    assert not [repair for one in cleaned for repair in one.repairs if "fails" in repair or "Removed" in repair]


def test_the_file_of_winds_is_refused_for_that_reason(shared):
    soundings = read(shared, WINDS_ONLY)
    assert len(soundings) == 130
    for sounding in soundings:
        with pytest.raises(InputError, match="winds only"):
            cleaned_as_placed(sounding)


def test_one_flight_in_three_formats_gives_one_profile(shared):
    names = ("wyoming_csv/OUN_1999050400.csv", "wyoming_text_list/may4_sounding.txt", "iem_json/OUN_1999050400.json")
    first, *others = (clean(read(shared, name)[0].levels, Site(9.26e8, 35.18, -97.44)).profile for name in names)
    measured = first.pressure_hpa > 270
    for other in others:
        np.testing.assert_allclose(other.temperature_k[measured], first.temperature_k[measured], atol=1)


def test_satellite_bufr_is_sent_elsewhere(shared):
    with pytest.raises(InvalidInput, match="collocations"):
        list(read_soundings((shared / "measured" / "bufr" / "atms_201.bufr").read_bytes()))


def test_cleaning_changes_no_temperature_of_the_library_below_10_hpa(shared):
    path = shared / "benchmark" / "library" / "soundings.csv.gz"
    written = defaultdict(list)
    with gzip.open(path, "rt") as text:
        for station_id, time, _, _, pressure_hpa, _, temperature_k, *_ in list(csv.reader(text))[1:]:
            if float(pressure_hpa) >= 10:
                written[station_id, time].append((float(pressure_hpa), float(temperature_k)))
    for sounding in read_soundings(path.read_bytes()):
        levels = cleaned_as_placed(sounding).levels
        found = [level for level in zip(levels.pressure_hpa, levels.temperature_k, strict=True) if level[0] >= 10]
        assert found == written.pop((sounding.station_id, f"{sounding.time:%Y-%m-%dT%H:%M:%SZ}"))
    assert not written
