"""The complete atmospheres that the climatology and the network are fitted to, from four sources."""

from dataclasses import dataclass, replace

import netCDF4
import numpy as np

from retrieval_core.arrays import Array, BoolArray, concatenate, take
from retrieval_core.atmosphere import terrain
from retrieval_core.atmosphere.geography import Positions, signed_longitude
from retrieval_core.atmosphere.grid import interpolate, native_pressure_hpa
from retrieval_core.atmosphere.heights import METRES_PER_KELVIN, STANDARD_LAPSE_K_M, pressure_after_rise_hpa
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.thermodynamics import GRAVITY_M_S2
from tools.experiments.reference_data import DATA

ERA5_TIME = np.datetime64("1959-01-02T00", "s")
RADIOSONDE_WEIGHT, MOST_OF_A_STATION = 6.0, 40
ERA5_WEIGHT = 0.6  # at the equator. Its columns are means over 600 km, with no surface fields


@dataclass(frozen=True)
class Atmospheres(Positions):
    """On the native levels."""

    profiles: Profiles
    land: BoolArray
    is_radiosonde: BoolArray
    knows_pressure: BoolArray  # its surface pressure is that of real weather at that place
    weight: Array


def read_atmospheres() -> Atmospheres:
    """The library's radiosondes and GFS columns in the library's order, and then the others."""
    library = _complete("atmospheres.npz")
    return concatenate([library, _complete("benchmark/library/allsky_profiles.npz"), _era5(library), _diverse(library)])


def _complete(name: str) -> Atmospheres:
    with np.load(DATA / name) as file:
        data = dict(file)
    pressure_hpa = data["pressure_hpa"][:, ::-1].astype(float)
    profiles = replace(
        _native(pressure_hpa[:, 0], pressure_hpa, data), skin_temperature_k=data["skin_temperature_k"].astype(float)
    )
    time_s = np.char.rstrip(data["time"], "Z").astype("datetime64[s]").astype(float)
    is_radiosonde = ~np.char.startswith(data.get("source", data["station_id"]), "gfs")
    land = data["land"] if "land" in data else np.isin(data["surface"], ("land", "snow"))
    _, station, count = np.unique(data["station_id"], return_inverse=True, return_counts=True)
    weight = np.where(is_radiosonde, RADIOSONDE_WEIGHT, 1.0) * np.minimum(1, MOST_OF_A_STATION / count[station])
    place = (time_s, data["latitude"], data["longitude"])
    return Atmospheres(*place, profiles, land, is_radiosonde, np.ones(len(land), bool), weight)


def _native(surface_hpa: Array, pressure_hpa: Array, top_first: dict[str, Array]) -> Profiles:
    native_hpa = native_pressure_hpa(surface_hpa)

    def native(values: Array) -> Array:
        return interpolate(native_hpa, pressure_hpa, values[:, ::-1], hold_ends=True)

    air_k, water_gkg = native(top_first["temperature_k"]), np.exp(native(np.log(top_first["mixing_ratio_gkg"])))
    ozone_ppmv = native(top_first["ozone_ppmv"]) if "ozone_ppmv" in top_first else None
    return Profiles(native_hpa, air_k, water_gkg, air_k[:, 0], ozone_ppmv)


def _most_alike(profiles: Profiles, known: Atmospheres, levels: slice) -> Atmospheres:
    """For each profile, the known atmosphere that is nearest in temperature and in the height of its ground."""
    own, others = (
        np.column_stack([each.temperature_k[:, levels], 300 * np.log(each.surface_pressure_hpa)])
        for each in (profiles, known.profiles)
    )
    return take(known, np.argmin((others**2).sum(axis=1) - 2 * own @ others.T, axis=1))


def _diverse(known: Atmospheres) -> Atmospheres:
    """The ECMWF and CKDMIP profiles have no place or time, so each takes those of the atmosphere most like it."""
    with np.load(DATA / "transmittance/profiles.npz") as file:
        data = dict(file)
    profiles = _native(data["surface_pressure_hpa"], data["pressure_hpa"][::-1], data).unsaturated()
    no = np.zeros(len(profiles), bool)
    placed = _most_alike(profiles, known, slice(0, 55))
    return replace(placed, profiles=profiles, is_radiosonde=no, knows_pressure=no, weight=np.ones(len(no)))


def _era5(known: Atmospheres) -> Atmospheres:
    """The ground is the built-in map's. Ozone, and the air above 1 hPa, come from the most alike known atmosphere."""
    with netCDF4.Dataset(DATA / "samples/forecasts/era5_tl31_19590102T00.nc") as file:
        file.set_auto_mask(False)
        level_hpa = file["level"][:].astype(float)
        longitude, latitude = (
            each.ravel() for each in np.meshgrid(file["longitude"][:], file["latitude"][:], indexing="ij")
        )
        air_k, specific, geopotential = (
            file[name][:].reshape(len(level_hpa), -1).T.astype(float)
            for name in ("temperature", "specific_humidity", "geopotential")
        )
    longitude, rows = signed_longitude(longitude), np.arange(len(latitude))
    ground_m, land_fraction = terrain.elevation_and_land_fraction(latitude, longitude)
    rise_m = ground_m[:, None] - geopotential / GRAVITY_M_S2
    nearest = np.abs(rise_m).argmin(axis=1)
    surface_hpa = pressure_after_rise_hpa(level_hpa[nearest], air_k[rows, nearest], rise_m[rows, nearest])
    water_gkg = 1000 * np.maximum(specific, 1e-6) / (1 - specific)
    air = _native(surface_hpa, level_hpa[::-1], {"temperature_k": air_k, "mixing_ratio_gkg": water_gkg})
    below = np.maximum(air.pressure_hpa / level_hpa[-1], 1) ** (METRES_PER_KELVIN * STANDARD_LAPSE_K_M)
    donor = _most_alike(air, known, slice(25, 60)).profiles
    own = np.clip(1 + np.log(air.pressure_hpa / level_hpa[0]), 0, 1)
    air_k = own * air.temperature_k * below + (1 - own) * donor.temperature_k
    profiles = Profiles(air.pressure_hpa, air_k, air.mixing_ratio_gkg, air_k[:, 0], donor.ozone_ppmv).unsaturated()
    time_s, no = np.full(len(rows), ERA5_TIME.astype(float)), np.zeros(len(rows), bool)
    weight = ERA5_WEIGHT * np.sqrt(np.cos(np.radians(latitude)))
    return Atmospheres(time_s, latitude, longitude, profiles, land_fraction >= 0.5, no, ~no, weight)
