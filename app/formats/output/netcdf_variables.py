"""The CF names and units of what answers and requests hold, in netCDF files and in xarray."""

from collections.abc import Iterator, Sequence
from itertools import chain

from app.formats.output.answers import Answer, part

Attributes = dict[str, str]
Variables = dict[str, tuple[str, Attributes]]
"""The name and attributes of a variable, by the key that holds its values in a request or an answer."""

PROFILE, CHANNEL = "profile", "channel"
VIEW = "view"  # one instrument at one angle. The dimension is left out if no profile has two
LEVEL, PRESSURE = "level", "pressure"  # each profile's own levels, or those that all share
NEIGHBOUR = "neighbour"
NATIVE_LEVEL, TRUE_LEVEL = "native_level", "true_level"


def _standard(standard_name: str, units: str, **others: str) -> Attributes:
    return {"standard_name": standard_name, "long_name": standard_name.replace("_", " "), "units": units, **others}


def _plain(long_name: str, units: str) -> Attributes:
    return {"long_name": long_name, "units": units}


ITEM = {"long_name": "place in the input, from 1", "cf_role": "profile_id"}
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
# These have no standard names, so that a search by name finds the sounding itself.
FIRST_GUESS_VARIABLES: Variables = {
    key: (f"first_guess_{name}", _plain(f"{attributes['long_name']} of the first guess", attributes["units"]))
    for key, (name, attributes) in LEVEL_VARIABLES.items()
    if key in ("temperature_k", "dewpoint_k", "mixing_ratio_gkg")
}
NATIVE_LEVEL_VARIABLES: Variables = {
    "pressure_hpa": ("native_pressure", _plain("pressure of the solver's levels", "hPa")),
    "averaging_kernel": ("averaging_kernel", _plain("change of retrieved with true temperature", "1")),
    "vertical_resolution_m": ("vertical_resolution", _plain("depth that holds one degree of freedom", "m")),
    "mixing_ratio_error_percent": ("mixing_ratio_relative_error", _plain("error of the mixing ratio", "percent")),
}

INSTRUMENT = {"long_name": "instrument id"}
CHANNEL_NUMBER = {"long_name": "the instrument's own channel number"}
ANGLE_VARIABLES: Variables = {
    "zenith_deg": ("zenith_angle", _standard("sensor_zenith_angle", "degree", comment="negative early in the scan")),
    "scan_angle_deg": ("scan_angle", _standard("sensor_view_angle", "degree", comment="negative early in the scan")),
    "elevation_deg": ("elevation_angle", _plain("angle of view above the horizon", "degree")),
}
MEASURED_VARIABLES: Variables = {
    "brightness_temperature_k": ("brightness_temperature", _standard("brightness_temperature", "K")),
    "radiance": ("radiance", _plain("radiance per unit wavenumber", "mW m-2 sr-1 cm")),
}
NOISE_VARIABLES: Variables = {"noise_k": ("noise", _plain("noise of a channel that is noisier than usual", "K"))}
NEIGHBOUR_VARIABLES: Variables = {
    f"neighbour_{key}": (f"neighbour_{name}", _plain(f"{attributes['long_name']} nearby", attributes["units"]))
    for key, (name, attributes) in MEASURED_VARIABLES.items()
}
OBSERVATION_VARIABLES = MEASURED_VARIABLES | NOISE_VARIABLES | NEIGHBOUR_VARIABLES
SIMULATED_AIR_VARIABLES: Variables = {
    "specific_humidity_gkg": ("specific_humidity", _standard("specific_humidity", "g kg-1")),
    "ozone_ppmv": ("ozone", _standard("mole_fraction_of_ozone_in_air", "ppm")),
    "cloud_liquid_gkg": ("cloud_liquid_mixing_ratio", _standard("cloud_liquid_water_mixing_ratio", "g kg-1")),
}
FIT_VARIABLES: Variables = {
    "observed_k": MEASURED_VARIABLES["brightness_temperature_k"],
    "simulated_k": ("simulated_brightness_temperature", _plain("brightness temperature of the sounding", "K")),
    "used": ("channel_used", _plain("1 if the channel went into the sounding, else 0", "1")),
    "emissivity": ("channel_emissivity", _plain("emissivity of the surface", "1")),
    "clear_column_k": ("clear_column_brightness_temperature", _plain("brightness temperature without cloud", "K")),
    "weighting_functions": ("weighting_function", _plain("change of brightness with air temperature", "1")),
}
TEXT_VARIABLES = {
    "id": "id of the stored result",
    "label": "the client's name for the profile",
    "station_id": "station",
    "method": "retrieval method",
    "remarks": "reasons for the quality flag, or for the failure",
    "surface_type": "land, sea or ice",
    "radiance_kind": "brightness, antenna or simulated",
    "first_guess_kind": "what the retrieval started from",
    "notes": "remarks on reading the file",
    "failure": "why this field of view cannot be used",
    "other_fields": "what else the request holds, as JSON",
}

_SECTION_PREFIXES = {"surface": "surface_", "cloud": "cloud_", "derived": "", "diagnostics": ""}
_UNITS = {"_hpa": "hPa", "_mm": "mm", "_m": "m", "_k": "K", "_c": "degC", "_j_kg": "J kg-1", "_percent": "percent"}
_UNITS |= {"_ppmv": "ppm", "_k_km": "K km-1", "_m_s": "m s-1", "_m2_s2": "m2 s-2", "_deg": "degree"}
_STANDARD_NAMES = {
    "surface_pressure": "surface_air_pressure",
    "surface_elevation": "surface_altitude",
    "surface_skin_temperature": "surface_temperature",
    "precipitable_water": "lwe_thickness_of_atmosphere_mass_content_of_water_vapor",
    "tropopause_pressure": "tropopause_air_pressure",
    "tropopause_temperature": "tropopause_air_temperature",
}


def scalar_variables(answers: Sequence[Answer]) -> Iterator[tuple[str, Attributes, list[float | None]]]:
    """The name and attributes of each single number, and its value in each answer."""
    for section in _SECTION_PREFIXES:
        parts = [part(answer, section) for answer in answers]
        for key in dict.fromkeys(chain.from_iterable(parts)):
            values = [own.get(key) for own in parts]
            if any(issubclass(kind, int | float) for kind in set(map(type, values))):
                yield *scalar_variable(section, key), values


def scalar_variable(section: str, key: str) -> tuple[str, Attributes]:
    """The key's ending gives its unit. A field of a request's own has no section."""
    ending = next((ending for ending in _UNITS if key.endswith(ending)), "")
    name = _SECTION_PREFIXES.get(section, "") + key.removesuffix(ending)
    attributes = _plain(name.replace("_", " "), _UNITS.get(ending, "1"))
    return name, attributes | ({"standard_name": _STANDARD_NAMES[name]} if name in _STANDARD_NAMES else {})
