"""The CF names and units of what an answer holds."""

from collections.abc import Iterator, Sequence

from app.formats.output.answers import Answer, part

Attributes = dict[str, str]


def _standard(standard_name: str, units: str, **others: str) -> Attributes:
    return {"standard_name": standard_name, "long_name": standard_name.replace("_", " "), "units": units, **others}


POSITION_VARIABLES = {
    "time": _standard("time", "seconds since 1970-01-01 00:00:00", calendar="standard", axis="T"),
    "latitude": _standard("latitude", "degrees_north", axis="Y"),
    "longitude": _standard("longitude", "degrees_east", axis="X"),
}
LEVEL_VARIABLES = {
    "pressure_hpa": ("pressure", _standard("air_pressure", "hPa", axis="Z", positive="down")),
    "height_m": ("height", _standard("geopotential_height", "m")),
    "temperature_k": ("temperature", _standard("air_temperature", "K")),
    "temperature_error_k": ("temperature_error", _standard("air_temperature standard_error", "K")),
    "dewpoint_k": ("dewpoint", _standard("dew_point_temperature", "K")),
    "mixing_ratio_gkg": ("mixing_ratio", _standard("humidity_mixing_ratio", "g kg-1")),
    "relative_humidity_percent": ("relative_humidity", _standard("relative_humidity", "percent")),
    "absolute_humidity_g_m3": ("absolute_humidity", _standard("mass_concentration_of_water_vapor_in_air", "g m-3")),
    "height_error_m": ("height_error", _standard("geopotential_height standard_error", "m")),
    "dewpoint_error_k": ("dewpoint_error", _standard("dew_point_temperature standard_error", "K")),
    "potential_temperature_k": ("potential_temperature", _standard("air_potential_temperature", "K")),
    "wind_direction_deg": ("wind_direction", _standard("wind_from_direction", "degree")),
    "wind_speed_m_s": ("wind_speed", _standard("wind_speed", "m s-1")),
}

_SECTION_PREFIXES = {"surface": "surface_", "cloud": "cloud_", "derived": "", "diagnostics": ""}
_UNITS = {"_hpa": "hPa", "_mm": "mm", "_m": "m", "_k": "K", "_c": "degC", "_j_kg": "J kg-1", "_percent": "percent"}
_STANDARD_NAMES = {
    "surface_pressure": "surface_air_pressure",
    "surface_elevation": "surface_altitude",
    "surface_skin_temperature": "surface_temperature",
    "precipitable_water": "lwe_thickness_of_atmosphere_mass_content_of_water_vapor",
    "tropopause_pressure": "tropopause_air_pressure",
    "tropopause_temperature": "tropopause_air_temperature",
}


def scalar_variables(answers: Sequence[Answer]) -> Iterator[tuple[str, str, str, Attributes]]:
    """The section, key, variable name and attributes of each single number. The key's ending gives its unit."""
    for section, prefix in _SECTION_PREFIXES.items():
        parts = [part(answer, section) for answer in answers]
        for key in dict.fromkeys(key for values in parts for key in values):
            if not any(isinstance(values.get(key), int | float) for values in parts):
                continue
            ending = next((ending for ending in _UNITS if key.endswith(ending)), "")
            name = prefix + key.removesuffix(ending)
            attributes = {"long_name": name.replace("_", " "), "units": _UNITS.get(ending, "1")}
            if name in _STANDARD_NAMES:
                attributes["standard_name"] = _STANDARD_NAMES[name]
            yield section, key, name, attributes
