"""A made-up sounding whose every value is known, for the readers and the cleaning step."""

import numpy as np

from app.formats.soundings.reader import read_soundings
from app.formats.soundings.reported import ReportedSounding, Unreadable
from retrieval_core.atmosphere.cleaning.ground import Site
from retrieval_core.atmosphere.cleaning.levels import ReportedLevels
from retrieval_core.atmosphere.cleaning.sounding import clean

PRESSURE_HPA = np.array([1008.5, 1000, 960, 925, 850, 780, 700, 600, 500, 400, 300, 250, 200, 150, 100, 70, 50])


def standard_air(pressure_hpa=PRESSURE_HPA):
    """The ICAO standard atmosphere from its defining formulae, with a dewpoint 20 K below the temperature."""
    tropopause_hpa = 226.32
    lower_k = 288.15 * (np.maximum(pressure_hpa, tropopause_hpa) / 1013.25) ** 0.190263
    height_m = (288.15 - lower_k) / 0.0065 + 6341.6 * np.log(np.maximum(tropopause_hpa / pressure_hpa, 1))
    return ReportedLevels.of(
        pressure_hpa=pressure_hpa,
        height_m=height_m.round(1),
        temperature_k=lower_k.round(2),
        dewpoint_k=(lower_k - 20).round(2),
    )


def only_sounding(content):
    (item,) = read_soundings(content.encode() if isinstance(content, str) else content)
    assert isinstance(item, ReportedSounding), item
    return item


def only_reason(content):
    (item,) = read_soundings(content.encode() if isinstance(content, str) else content)
    assert isinstance(item, Unreadable), item
    return item.reason


def assert_same_levels(levels, expected, tolerance=1e-6):
    assert levels.columns().keys() == expected.columns().keys()
    for name, values in expected.columns().items():
        np.testing.assert_allclose(getattr(levels, name), values, atol=tolerance, err_msg=name)


def cleaned_as_placed(sounding):
    """What its file does not say is made up: Kansas in April."""
    time_s = sounding.time.timestamp() if sounding.time else 9e6
    return clean(
        sounding.levels, Site(time_s, sounding.latitude or 40, sounding.longitude or -100, sounding.elevation_m)
    )
