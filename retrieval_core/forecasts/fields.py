"""What is kept of a forecast, in Upwell's units."""

from enum import StrEnum
from typing import NamedTuple


class Quantity(StrEnum):
    """The values are stored with each forecast, and shown by the API."""

    # On pressure levels
    TEMPERATURE = "temperature_k"
    MIXING_RATIO = "mixing_ratio_gkg"
    HEIGHT = "height_m"  # geopotential
    EASTWARD_WIND = "eastward_wind_m_s"
    NORTHWARD_WIND = "northward_wind_m_s"
    # At the model's ground
    SURFACE_PRESSURE = "surface_pressure_hpa"
    ELEVATION = "elevation_m"
    SKIN_TEMPERATURE = "skin_temperature_k"
    AIR_TEMPERATURE = "temperature_2m_k"
    DEWPOINT = "dewpoint_2m_k"  # over water
    EASTWARD_WIND_10M = "eastward_wind_10m_m_s"
    NORTHWARD_WIND_10M = "northward_wind_10m_m_s"
    LAND_FRACTION = "land_fraction"
    SEA_ICE_FRACTION = "sea_ice_fraction"


WINDS_ALOFT = (Quantity.EASTWARD_WIND, Quantity.NORTHWARD_WIND)


class Field(NamedTuple):
    """One quantity on one level."""

    quantity: Quantity
    pressure_hpa: float | None = None  # None at the ground
