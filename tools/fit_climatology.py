"""Fit retrieval_core/data/climatology.npz to a set of complete atmospheres.

python -m tools.fit_climatology [../shared/data/atmospheres.npz]
"""

import sys
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere import terrain
from retrieval_core.atmosphere.grid import REFERENCE_LEVELS_HPA, interpolate, native_pressure_hpa
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.regimes import Regimes, place_features
from retrieval_core.atmosphere.state import HUMIDITY, state_from_profiles
from retrieval_core.gaussian import softmax

ROOT = Path(__file__).parent.parent
# How far each of `place_features` must change to matter. It keeps a regime that was sampled on few dates from
# claiming to know the season to the week.
FEATURE_BLUR = np.array([0.06, 0.2, 0.2, 0.03])
ATMOSPHERES = ROOT.parent / "shared" / "data" / "atmospheres.npz"
OUTPUT = ROOT / "retrieval_core" / "data" / "climatology.npz"
REGIME_COUNT = 24
RANK = 80


@dataclass(frozen=True)
class Atmospheres:
    """The training set on the native levels."""

    profiles: Profiles
    time_s: Array
    latitude: Array
    longitude: Array
    land: Array
    station_id: Array
    is_radiosonde: Array


def read_atmospheres(path: Path = ATMOSPHERES) -> Atmospheres:
    """Read the file, whose levels are top first."""
    with np.load(path) as file:
        data = dict(file)
    pressure_hpa = data["pressure_hpa"][:, ::-1].astype(float)
    native_hpa = native_pressure_hpa(pressure_hpa[:, 0])

    def native(values: Array) -> Array:
        return interpolate(native_hpa, pressure_hpa, values[:, ::-1], hold_ends=True)

    profiles = Profiles(
        native_hpa,
        native(data["temperature_k"]),
        np.exp(native(np.log(data["mixing_ratio_gkg"]))),
        data["skin_temperature_k"].astype(float),
        native(data["ozone_ppmv"]),
    )
    time_s = np.char.rstrip(data["time"], "Z").astype("datetime64[s]").astype(float)
    is_radiosonde = ~np.char.startswith(data["source"], "gfs")
    return Atmospheres(
        profiles, time_s, data["latitude"], data["longitude"], data["land"], data["station_id"], is_radiosonde
    )


def member_weights(atmospheres: Atmospheres) -> Array:
    """Radiosondes count for more than model columns, but no station for more than 40 of its soundings."""
    _, station, count = np.unique(atmospheres.station_id, return_inverse=True, return_counts=True)
    return np.where(atmospheres.is_radiosonde, 3.0, 1.0) * np.minimum(1, 40 / count[station])


def regimes_from_members(states: Array, features: Array, membership: Array) -> Regimes:
    """Weighted moments of each regime; `membership` has shape (member, regime)."""
    parts = []
    for members in membership.T:
        share, weight = members.sum(), members / members.sum()
        feature_mean, mean = weight @ features, weight @ states
        place, departure = features - feature_mean, states - mean
        feature_covariance = (place.T * weight) @ place + np.diag(FEATURE_BLUR**2)
        slope = np.linalg.solve(feature_covariance, (place.T * weight) @ departure)
        covariance = (departure.T * weight) @ departure - slope.T @ feature_covariance @ slope
        parts.append((share / membership.sum(), feature_mean, feature_covariance, mean, slope, covariance))
    return Regimes(*(np.array(values) for values in zip(*parts, strict=True)))


def fit_regimes(atmospheres: Atmospheres) -> tuple[Regimes, Array]:
    """The regimes, and each atmosphere's weight in each."""
    states = state_from_profiles(atmospheres.profiles)
    features = place_features(atmospheres.time_s, atmospheres.latitude, atmospheres.profiles.surface_pressure_hpa)
    weight = member_weights(atmospheres)
    points = np.concatenate([states[:, :52], 2 * states[:, HUMIDITY]], axis=1)
    random = np.random.default_rng(0)
    centres = points[random.choice(len(points), REGIME_COUNT, replace=False, p=weight / weight.sum())]
    for _ in range(40):
        distance = (points**2).sum(axis=1)[:, None] - 2 * points @ centres.T + (centres**2).sum(axis=1)
        membership = weight[:, None] * softmax(-distance / distance.min(axis=1, keepdims=True).clip(1) * 2)
        centres = membership.T @ points / membership.sum(axis=0)[:, None]
    return regimes_from_members(states, features, membership), membership


def sea_level_pressure(atmospheres: Atmospheres) -> dict[str, Array]:
    """The zonal mean over the open sea, smoothed over 5 degrees."""
    land_fraction = terrain.elevation_and_land_fraction(atmospheres.latitude, atmospheres.longitude)[1]
    pressure_hpa = atmospheres.profiles.surface_pressure_hpa
    at_sea = ~atmospheres.land & (land_fraction == 0) & (pressure_hpa > 940)
    zones = np.arange(-90, 91, 5.0)
    weight = softmax(-0.5 * ((zones[:, None] - atmospheres.latitude[at_sea]) / 5) ** 2)
    return {"zone_latitude": zones, "sea_level_pressure_hpa": weight @ pressure_hpa[at_sea]}


def fit_tables(atmospheres: Atmospheres) -> dict[str, Array]:
    """Everything that the climatology module reads."""
    regimes, membership = fit_regimes(atmospheres)
    tables = asdict(regimes)
    variance, vectors = np.linalg.eigh(tables.pop("covariance"))
    tables["covariance_factor"] = vectors[:, :, -RANK:] * np.sqrt(variance[:, None, -RANK:].clip(0))
    profiles = atmospheres.profiles
    log_ozone = interpolate(REFERENCE_LEVELS_HPA, profiles.pressure_hpa, np.log(profiles.ozone_ppmv), hold_ends=True)
    tables["log_ozone"] = membership.T @ log_ozone / membership.sum(axis=0)[:, None]
    return tables | sea_level_pressure(atmospheres)


def main() -> None:
    """Fit and save."""
    tables = fit_tables(read_atmospheres(Path(sys.argv[1]) if len(sys.argv) > 1 else ATMOSPHERES))
    np.savez_compressed(OUTPUT, **{name: values.astype(np.float32) for name, values in tables.items()})


if __name__ == "__main__":
    main()
