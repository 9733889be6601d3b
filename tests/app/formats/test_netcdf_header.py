import io

import pytest

from app.formats.netcdf_header import has_sound_header


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
def test_a_header_that_announces_more_than_the_file_holds_is_unsound(tmp_path, kind):
    import netCDF4

    with netCDF4.Dataset(tmp_path / "a.nc", "w", format=kind) as dataset:
        dataset.createDimension("level", 3)
        dataset.setncatts({"title": "odd", "limits": [1.0, 2.0]})
        for name in ("first", "other"):
            dataset.createVariable(name, "i2", ["level"]).units = "K"
    whole = (tmp_path / "a.nc").read_bytes()
    assert has_sound_header(io.BytesIO(whole))
    assert not has_sound_header(io.BytesIO(whole[: whole.rindex(b"units")]))
    for name in (b"level", b"limits", b"other"):
        at = whole.index(name) - 4  # its length
        assert not has_sound_header(io.BytesIO(whole[:at] + b"\x7f" + whole[at + 1 :]))
