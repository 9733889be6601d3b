"""What a netCDF variable holds, by its own name or its CF standard name, and in which unit."""

import re
from typing import Any, NamedTuple

from app.formats.forecasts.decoded import AT_THE_SURFACE, GEOPOTENTIAL, KG_PER_KG, Raw, is_screen_height
from app.formats.forecasts.netcdf_file import text
from app.formats.tables import columns
from app.formats.tables.columns import PASCAL, SAME, Unit, heading_key
from retrieval_core.forecasts.fields import Quantity


class Meaning(NamedTuple):
    quantity: Quantity | Raw
    place: str | float  # "ground", "screen" (2 or 10 m), a pressure in hPa, or "" where coordinates must tell


# For each, the names that go with any level, and those that mean just above the ground.
_IN_THE_AIR: dict[Quantity | Raw, tuple[str, str]] = {
    Quantity.TEMPERATURE: ("air_temperature temperature t ta air tmp temp", "t2m 2t t2 tas 2m_temperature"),
    Raw.SPECIFIC_HUMIDITY: ("specific_humidity q qv hus shum spfh", "sh2 2sh q2m qv2m huss"),
    Quantity.MIXING_RATIO: ("humidity_mixing_ratio mixing_ratio", ""),
    Raw.RELATIVE_HUMIDITY: ("relative_humidity r rh hur rhum", "r2 2r rh2 hurs"),
    Quantity.DEWPOINT: ("dew_point_temperature dewpoint_temperature dpt", "d2m 2d td2m t2mdew 2m_dewpoint_temperature"),
    Quantity.HEIGHT: ("geopotential geopotential_height z gh zg hgt", ""),
    Quantity.EASTWARD_WIND: (
        "eastward_wind x_wind grid_eastward_wind u_component_of_wind u ua uwnd ugrd",
        "u10 10u uas 10m_u_component_of_wind",
    ),
    Quantity.NORTHWARD_WIND: (
        "northward_wind y_wind grid_northward_wind v_component_of_wind v va vwnd vgrd",
        "v10 10v vas 10m_v_component_of_wind",
    ),
}
_ON_THE_GROUND = {
    Quantity.SURFACE_PRESSURE: "surface_air_pressure surface_pressure sp ps psfc pressure_surface pres_surface pressfc",
    Quantity.ELEVATION: "surface_altitude surface_geopotential orog orography phis hsurf geopotential_at_surface",
    Quantity.SKIN_TEMPERATURE: "surface_temperature skin_temperature surface_skin_temperature skt ts",
    Quantity.LAND_FRACTION: "land_area_fraction land_binary_mask land_sea_mask lsm land sftlf land_surface landsfc "
    "land_cover_0__sea_1__land_surface",
    Quantity.SEA_ICE_FRACTION: "sea_ice_area_fraction sea_ice_cover siconc ci icec ice_cover_surface "
    "icec_surface icecsfc",
}
_MEANINGS = {
    heading_key(name): Meaning(quantity, place)
    for quantity, place, names in (
        *((quantity, "", names[0]) for quantity, names in _IN_THE_AIR.items()),
        *((quantity, "screen", names[1]) for quantity, names in _IN_THE_AIR.items()),
        *((quantity, "ground", names) for quantity, names in _ON_THE_GROUND.items()),
    )
    for name in names.split()
}
_SOMETHING_ELSE = re.compile("potential_temperature|virtual|anomaly|tendency|sea_water|standard_error")
# THREDDS, NOMADS and wgrib2 add the level to the name.
_WITH_LEVEL = re.compile(
    r"(?P<name>.+?)(?:_isobaric|_height_above_ground|prs|_(?P<hpa>\d+)mb|(?P<surface>_surface|sfc)"
    r"|_?(?P<metres>2|10)m(?:aboveground)?)(?:_ens)?"
)

_HEIGHT = columns.HEIGHT | dict.fromkeys(("m2s2", "jkg", "jkg1"), GEOPOTENTIAL) | {"gpmeter": SAME}
_MASS_RATIO = columns.MASS_RATIO | dict.fromkeys(("1", "", "gg1"), KG_PER_KG) | {"gramskg": SAME}
_FRACTION = dict.fromkeys(("", "1", "01", "fraction", "proportion", "dimensionless"), SAME) | {"percent": Unit(0.01)}
# The empty unit is what a variable that states none is taken to be in.
_UNITS: dict[Quantity | Raw, dict[str, Unit]] = {
    **dict.fromkeys(
        (Quantity.TEMPERATURE, Quantity.DEWPOINT, Quantity.SKIN_TEMPERATURE),
        columns.TEMPERATURE | dict.fromkeys(("", "degreesk"), SAME),
    ),
    **dict.fromkeys((Raw.SPECIFIC_HUMIDITY, Quantity.MIXING_RATIO), _MASS_RATIO),
    **dict.fromkeys((Quantity.HEIGHT, Quantity.ELEVATION), _HEIGHT | {"": SAME}),
    **dict.fromkeys((Quantity.EASTWARD_WIND, Quantity.NORTHWARD_WIND), columns.SPEED | {"": SAME}),
    **dict.fromkeys((Quantity.LAND_FRACTION, Quantity.SEA_ICE_FRACTION), _FRACTION),
    Raw.RELATIVE_HUMIDITY: columns.PERCENT | {"1": Unit(100), "": SAME},
    Quantity.SURFACE_PRESSURE: columns.PRESSURE | {"pascals": PASCAL, "": PASCAL},
}


def meaning_of(variable: Any) -> Meaning | None:
    """A standard name overrules the variable's own, which may still tell the level."""
    own = _by_name(variable.name.lower())
    standard_name = text(variable, "standard_name")
    standard = _MEANINGS.get(heading_key(standard_name))
    if _SOMETHING_ELSE.search(standard_name):
        return None
    if own and standard and own.quantity not in (standard.quantity, AT_THE_SURFACE.get(standard.quantity)):
        return standard
    return own or standard


def unit_of(variable: Any, quantity: Quantity | Raw) -> Unit:
    stated = text(variable, "units")
    if not stated and variable.name.lower() in ("z", "geopotential", "geopotential_at_surface", "phis"):
        return GEOPOTENTIAL
    if quantity == Quantity.LAND_FRACTION and heading_key(stated) not in _FRACTION:
        return SAME  # a mask's unit is often its legend
    if (unit := _UNITS[quantity].get(heading_key(stated))) is None:
        raise ValueError(f"the unit {stated[:40]!r} of {variable.name!r} is not known. Convert it to SI units")
    return unit


def _by_name(name: str) -> Meaning | None:
    if known := _MEANINGS.get(heading_key(name)):
        return known
    if not (match := _WITH_LEVEL.fullmatch(name)) or not (known := _MEANINGS.get(heading_key(match["name"]))):
        return None
    if match["surface"]:
        return Meaning(AT_THE_SURFACE[known.quantity], "ground") if known.quantity in AT_THE_SURFACE else None
    if match["metres"]:
        return Meaning(known.quantity, "screen") if is_screen_height(known.quantity, int(match["metres"])) else None
    return Meaning(known.quantity, float(match["hpa"])) if match["hpa"] else known
