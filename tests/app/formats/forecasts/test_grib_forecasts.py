import gzip
import itertools
from datetime import timedelta

import eccodes
import numpy as np
import pytest

from app.errors import InvalidInput
from app.formats.forecasts.reader import is_forecast
from retrieval_core.forecasts.fields import Field, Quantity
from tests.samples.forecast_reading import (
    LATITUDE,
    LONGITUDE,
    NOON,
    T500,
    assert_in_place,
    decoded,
    member_of,
    small,
    temperature_k,
)
from tools.experiments.forecast_files import grib_grid, grib_message, grib_product, grib_time, write_grib

VALUES = temperature_k(LATITUDE[:, None], LONGITUDE)
CORNER = {"latitudeOfFirstGridPointInDegrees": 30.0, "longitudeOfFirstGridPointInDegrees": 230.0}
STEPS = {"Nx": 4, "Ny": 3, "DxInMetres": 900_000, "DyInMetres": 900_000, "jScansPositively": 1}
LAMBERT = {"gridType": "lambert", "Latin1InDegrees": 33, "Latin2InDegrees": 45, "LaDInDegrees": 33, "LoVInDegrees": 265}
POLAR = {"gridType": "polar_stereographic", "LaDInDegrees": 60, "orientationOfTheGridInDegrees": 255}
PROJECTED = {
    "lambert": LAMBERT | CORNER | STEPS | {"shapeOfTheEarth": 6},
    "lambert on an ellipsoid": LAMBERT | CORNER | STEPS | {"shapeOfTheEarth": 5},
    "north polar": POLAR | CORNER | STEPS,
    "south polar": POLAR
    | CORNER
    | STEPS
    | {"projectionCentreFlag": 128, "LaDInDegrees": -60, "latitudeOfFirstGridPointInDegrees": -50},
    "mercator": {
        "gridType": "mercator",
        "LaDInDegrees": 20,
        "Ni": 4,
        "Nj": 3,
        "DiInMetres": 900_000,
        "DjInMetres": 900_000,
    }
    | CORNER
    | {"longitudeOfFirstGridPointInDegrees": 170, "longitudeOfLastGridPointInDegrees": 196, "jScansPositively": 1}
    | {"latitudeOfLastGridPointInDegrees": 44, "orientationOfTheGridInDegrees": 0},
    "rotated": {
        "gridType": "rotated_ll",
        "latitudeOfSouthernPoleInDegrees": -40,
        "longitudeOfSouthernPoleInDegrees": 10,
    }
    | grib_grid(np.array([-8.0, 0, 8]), np.array([-12.0, -4, 4, 12])),
}


def message(values=VALUES, name="t", pressure_hpa=500, grid=None, **keys):
    grid = grid or grib_grid(LATITUDE, LONGITUDE)
    return grib_message(values, grib_time(NOON) | grid | grib_product(name, pressure_hpa) | keys)


def first_edition(values=VALUES, **keys):
    return grib_message(values, grib_time(NOON) | grib_grid(LATITUDE, LONGITUDE) | keys, "regular_ll_pl_grib1")


def positions_by_eccodes(content):
    handle = eccodes.codes_new_from_message(content)
    try:
        return [eccodes.codes_get_array(handle, key) for key in ("latitudes", "longitudes")]
    finally:
        eccodes.codes_release(handle)


def sections(content):
    found, position = {}, 16
    while position < len(content) - 4:
        length = int.from_bytes(content[position : position + 4])
        found[content[position + 4]] = content[position : position + length]
        position += length
    return found


def test_each_run_and_time_is_a_step(tmp_path):
    later = small(valid_time=NOON + timedelta(hours=6), lead_h=6)
    path = write_grib(tmp_path / "f", later, small(lead_h=12), small(lead_h=0))
    steps = decoded(path)
    hours = [[(time - NOON) / timedelta(hours=1) for time in (one.reference_time, one.valid_time)] for one in steps]
    assert hours == [[-12, 0], [0, 0], [0, 6]]
    assert {step.model for step in steps} == {"ncep"}


@pytest.mark.parametrize(
    ("westward", "northward", "by_columns", "alternates"), list(itertools.product((0, 1), repeat=4))
)
def test_every_scanning_mode(westward, northward, by_columns, alternates):
    latitude, longitude = LATITUDE[:: -1 if northward else 1], (LONGITUDE - 20)[:: -1 if westward else 1]
    lines = temperature_k(latitude[:, None], longitude)
    lines = (lines.T if by_columns else lines).copy()
    if alternates:
        lines[1::2] = lines[1::2, ::-1]
    grid = grib_grid(latitude, longitude) | {"jPointsAreConsecutive": by_columns, "alternativeRowScanning": alternates}
    (step,) = decoded(message(lines, grid=grid))
    assert step.grid.x.tolist() == [-10, -5, 0, 5]
    assert_in_place(step)


@pytest.mark.parametrize("kind", PROJECTED)
def test_projected_grids_stand_where_eccodes_puts_them(kind):
    latitude, longitude = positions_by_eccodes(message(grid=PROJECTED[kind]))
    (step,) = decoded(message(temperature_k(latitude, longitude), grid=PROJECTED[kind]))
    np.testing.assert_allclose(step.grid.positions()[0].ravel(), latitude, atol=1e-4)
    assert_in_place(step)
    assert step.grid.corners(latitude[5:7], longitude[5:7]).weight.max(axis=1) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("kind", "cone", "meridian"), [("lambert", 0.6305, -95), ("north polar", 1, -105), ("south polar", -1, -105)]
)
def test_winds_along_the_grid_are_turned(kind, cone, meridian):
    def winds(flag):
        parts = ((10, "u", 500), (0, "v", 500), (0, "u10", None), (10, "v10", None))
        grid = PROJECTED[kind] | {"resolutionAndComponentFlags": flag}
        return decoded(b"".join(message(np.full(12, speed), name, level, grid) for speed, name, level in parts))[0]

    step = winds(8)
    turn = cone * np.radians(step.grid.positions()[1] - meridian)
    expected = {
        Field(Quantity.EASTWARD_WIND, 500): np.cos(turn),
        Field(Quantity.NORTHWARD_WIND, 500): -np.sin(turn),
        Field(Quantity.EASTWARD_WIND_10M): np.sin(turn),
        Field(Quantity.NORTHWARD_WIND_10M): np.cos(turn),
    }
    assert step.fields.keys() == expected.keys()
    for field, share in expected.items():
        np.testing.assert_allclose(step.fields[field], 10 * share, atol=0.01)
    assert (winds(0).fields[Field(Quantity.EASTWARD_WIND, 500)] == 10).all()


@pytest.mark.parametrize("sample", ["regular_gg_pl_grib1", "reduced_gg_pl_32_grib1", "reduced_gg_pl_32_grib2"])
def test_gaussian_grids(sample):
    handle = eccodes.codes_grib_new_from_samples(sample)
    latitude, longitude = positions_by_eccodes(eccodes.codes_get_message(handle))
    eccodes.codes_release(handle)
    (step,) = decoded(grib_message(temperature_k(latitude, longitude), {"shortName": "t", "level": 500}, sample))
    assert step.grid.wraps
    np.testing.assert_allclose(step.grid.y, np.unique(latitude), atol=1e-6)
    np.testing.assert_allclose(step.fields[T500], temperature_k(*step.grid.positions()), atol=0.12)


def test_two_fields_in_one_message_share_a_bitmap():
    holed = np.where(VALUES[0, 0] == VALUES, np.nan, VALUES - 240)
    east, north = sections(message(holed, "u")), sections(message(-holed, "v"))
    body = b"".join([*east.values(), north[4], north[5], b"\0\0\0\x06\x06\xfe", north[7], b"7777"])
    (step,) = decoded(b"GRIB\0\0\0\x02" + (16 + len(body)).to_bytes(8) + body)
    np.testing.assert_allclose(step.fields[Field(Quantity.EASTWARD_WIND, 500)], holed[::-1], atol=1e-3)
    np.testing.assert_allclose(step.fields[Field(Quantity.NORTHWARD_WIND, 500)], -holed[::-1], atol=1e-3)


def test_a_height_of_9999_m_is_not_missing():
    (step,) = decoded(message(np.array([np.nan, *[9999.0] * 11]), "gh", 250))
    assert (step.fields[Field(Quantity.HEIGHT, 250)] == 9999).sum() == 11


def test_levels_above_one_hectopascal_keep_their_pressure():
    scaled = message(scaleFactorOfFirstFixedSurface=-1, scaledValueOfFirstFixedSurface=7)
    (step,) = decoded(message(pressure_hpa=0.4) + message(pressure_hpa=0.01) + scaled)
    assert [field.pressure_hpa for field in step.fields] == [0.4, 0.01, 0.7]


def test_ecmwf_mixes_both_editions_in_one_step():
    given = {"z": 9806.65, "sp": 90_000, "2t": 280, "2d": 275, "10u": 3, "10v": 4, "skt": 285, "lsm": 1, "ci": 0}
    surface = (
        first_edition(np.full(12, value), typeOfLevel="surface", shortName=name) for name, value in given.items()
    )
    (step,) = decoded(b"".join(surface) + message(centre=98))
    assert step.model == "ecmwf"
    assert_in_place(step)
    found = {field.quantity.value: values[0, 0] for field, values in step.fields.items() if field != T500}
    assert found == pytest.approx(
        {"elevation_m": 1000, "surface_pressure_hpa": 900, "temperature_2m_k": 280, "dewpoint_2m_k": 275}
        | {"eastward_wind_10m_m_s": 3, "northward_wind_10m_m_s": 4, "skin_temperature_k": 285}
        | {"land_fraction": 1, "sea_ice_fraction": 0}
    )


def test_first_edition_with_wmo_s_table():
    (step,) = decoded(first_edition(centre=7, table2Version=2, indicatorOfParameter=11, level=500))
    assert_in_place(step)


def test_a_first_edition_message_of_over_16_mb():
    latitude, longitude = np.linspace(60, 0, 1001), np.linspace(0, 90, 3001)
    keys = grib_grid(latitude, longitude) | {"shortName": "t", "level": 500, "bitsPerValue": 48}
    large = first_edition(np.arange(1001 * 3001) % 50 + 220.0, **keys)
    assert len(large) > 2**24
    assert [step.grid.shape for step in decoded(large + first_edition(shortName="t"))] == [(1001, 3001), (3, 4)]


def test_means_extremes_layers_and_other_heights_are_left_out():
    others = [
        message(VALUES + 9, productDefinitionTemplateNumber=8, typeOfStatisticalProcessing=2),
        message(VALUES + 9, typeOfSecondFixedSurface=100),
        message(VALUES, "t2m", None, scaledValueOfFirstFixedSurface=80),
        first_edition(shortName="t", level=500, timeRangeIndicator=3),
    ]
    (step,) = decoded(b"".join(others) + message())
    assert list(step.fields) == [T500]
    assert_in_place(step)
    assert "t (heightAboveGround)" in step.notes[0]


def test_an_ensemble_gives_its_first_member():
    (step,) = decoded(b"".join(message(VALUES + n, productDefinitionTemplateNumber=1, number=n) for n in (2, 0, 1)))
    assert_in_place(step)
    assert step.notes == ["Took the first of 3 ensemble members, number 0."]


def test_bulletin_headings_padding_and_gzip():
    content = gzip.compress(
        b"\x01\r\r\n001\r\r\nHTRA50 KWBC 011200\r\r\n" + message() + bytes(5000) + message(name="u") + b"\r\n\x03"
    )
    assert is_forecast(member_of(content))
    assert len(decoded(content)[0].fields) == 2


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: message() + message()[:-20], "Message 2 .* cut short"),
        (lambda: message() + b"GRIB\0\0", "Message 2 .* cut short"),
        (lambda: first_edition()[:-1], "Message 1 .* cut short"),
        (lambda: message() + message()[30:] + message(), "its start is missing"),
        (lambda: first_edition()[:60] + b"\xff" + first_edition()[61:], "Message 1 .* (damaged|cut short)"),
        (lambda: message()[:-1] + b"x", "does not end where it says"),
        (lambda: message()[:16] + bytes(4) + message()[20:], "sections do not fit"),
        (lambda: message(typeOfFirstFixedSurface=105), r"only t \(hybrid\).*pressure levels"),
        (lambda: message().replace((4).to_bytes(4) + (3).to_bytes(4), (40_000).to_bytes(4) * 2), "over the limit"),
        (lambda: message().replace((4).to_bytes(4) + (3).to_bytes(4), (5).to_bytes(4) * 2), "do not fit its grid"),
        (lambda: message(VALUES - 273), "temperature_k at 500 hPa runs from -"),
        (lambda: b"Dear all", "starts with 'Dear all'. A forecast must be GRIB or netCDF"),
    ],
)
def test_an_unusable_file_is_refused_with_the_cause(make, words):
    with pytest.raises(InvalidInput, match=words):
        decoded(make())


def repacked(packing):
    """A field with a hole, and its values."""
    latitude, longitude = np.arange(30.0), np.arange(40.0)
    values = temperature_k(latitude[:, None], longitude)
    values[3, 5:9] = np.nan
    handle = eccodes.codes_new_from_message(message(values, grid=grib_grid(latitude, longitude)))
    eccodes.codes_set(handle, "packingType", packing)
    content = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return content, values


@pytest.mark.parametrize("packing", ["complex", "complex_spatial_differencing", "jpeg", "ccsds", "png"])
def test_the_packings_that_centres_use(packing):
    content, values = repacked(f"grid_{packing}")
    np.testing.assert_allclose(decoded(content)[0].fields[T500], values, atol=0.01)


@pytest.mark.parametrize(
    ("packing", "section", "octet"),
    [
        *(("complex_spatial_differencing", 5, octet) for octet in (32, 33, 36, 37, 41, 47, 49)),
        *(("jpeg", 4, 18), ("jpeg", 7, 16), ("jpeg", 7, 20), ("png", 5, 20), ("png", 7, 40)),
    ],
)
def test_damage_that_would_crash_or_hang_eccodes_is_refused(packing, section, octet):
    content, _ = repacked(f"grid_{packing}")
    at = content.index(sections(content)[section]) + octet - 1
    with pytest.raises(InvalidInput, match="Message 1 of the GRIB file is damaged"):
        decoded(content[:at] + b"\xff" + content[at + 1 :])


def test_spherical_harmonics_are_refused():
    handle = eccodes.codes_grib_new_from_samples("sh_pl_grib2")
    content = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    with pytest.raises(InvalidInput, match=r"spherical harmonics.*regular grid"):
        decoded(content)
