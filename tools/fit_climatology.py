"""Fit retrieval_core/data/climatology.npz to a set of complete atmospheres.

python -m tools.fit_climatology
"""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere import terrain
from retrieval_core.atmosphere.grid import REFERENCE_LEVELS_HPA, interpolate
from retrieval_core.atmosphere.regimes import Regimes, site_features
from retrieval_core.atmosphere.state import HUMIDITY, state_from_profiles
from retrieval_core.gaussian import softmax
from tools.training_atmospheres import Atmospheres, read_atmospheres

ROOT = Path(__file__).parent.parent
# How far each of `site_features` must change to matter. It keeps a regime that was sampled on few dates from
# claiming to know the season to the week.
FEATURE_BLUR = np.array([0.06, 0.2, 0.2, 0.03, 0.25, 0.2])
OUTPUT = ROOT / "retrieval_core" / "data" / "climatology.npz"
LAND_REGIMES, SEA_REGIMES = 18, 14
RANK = 80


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
    features = site_features(atmospheres, atmospheres.profiles.surface_pressure_hpa, atmospheres.land.astype(float))
    points = np.concatenate([states[:, :52], 2 * states[:, HUMIDITY]], axis=1)
    land, sea = atmospheres.weight * atmospheres.land, atmospheres.weight * ~atmospheres.land
    membership = np.hstack([_clusters(points, land, LAND_REGIMES), _clusters(points, sea, SEA_REGIMES)])
    return regimes_from_members(states, features, membership), membership


def _clusters(points: Array, weight: Array, count: int) -> Array:
    """Each point's weight in each cluster, by soft k-means."""
    centres = points[np.random.default_rng(0).choice(len(points), count, replace=False, p=weight / weight.sum())]
    for _ in range(40):
        distance = (points**2).sum(axis=1)[:, None] - 2 * points @ centres.T + (centres**2).sum(axis=1)
        membership = weight[:, None] * softmax(-distance / distance.min(axis=1, keepdims=True).clip(1) * 2)
        centres = membership.T @ points / membership.sum(axis=0)[:, None]
    return membership


def sea_level_pressure(atmospheres: Atmospheres) -> dict[str, Array]:
    """The zonal mean and spread over the open sea, smoothed over 5 degrees."""
    land_fraction = terrain.elevation_and_land_fraction(atmospheres.latitude, atmospheres.longitude)[1]
    pressure_hpa = atmospheres.profiles.surface_pressure_hpa
    at_sea = ~atmospheres.land & (land_fraction == 0) & (pressure_hpa > 940) & atmospheres.knows_pressure
    zones = np.arange(-90, 91, 5.0)
    weight = softmax(-0.5 * ((zones[:, None] - atmospheres.latitude[at_sea]) / 5) ** 2)
    mean_hpa = weight @ pressure_hpa[at_sea]
    # The spread is the same in both hemispheres, since the few dates hold only some of each one's seasons.
    variance = weight @ (pressure_hpa[at_sea] - np.interp(atmospheres.latitude[at_sea], zones, mean_hpa)) ** 2
    sd_hpa = np.sqrt((variance + variance[::-1]) / 2)
    return {"zone_latitude": zones, "sea_level_pressure_hpa": mean_hpa, "sea_level_pressure_sd_hpa": sd_hpa}


def sea_surface_humidity(atmospheres: Atmospheres) -> dict[str, Array]:
    """The mean and spread of ln(relative humidity) just above open water, by the temperature of that air."""
    profiles, knots_k = atmospheres.profiles, np.arange(272, 303, 5.0)
    air_k = profiles.temperature_k[:, 0]
    # Only columns that came with surface fields have a skin of their own.
    at_sea = ~atmospheres.land & (air_k > knots_k[0]) & (profiles.skin_temperature_k != air_k)
    weight, values = (
        softmax(-0.5 * ((knots_k[:, None] - air_k[at_sea]) / 2.5) ** 2),
        np.log(profiles.surface_humidity_percent[at_sea]),
    )
    mean = weight @ values
    return {"sea_air_k": knots_k, "sea_log_percent": mean, "sea_log_percent_sd": np.sqrt(weight @ values**2 - mean**2)}


def fit_tables(atmospheres: Atmospheres) -> dict[str, Array]:
    """Everything that the climatology module reads."""
    regimes, membership = fit_regimes(atmospheres)
    tables = asdict(regimes)
    variance, vectors = np.linalg.eigh(tables.pop("covariance"))
    tables["covariance_factor"] = vectors[:, :, -RANK:] * np.sqrt(variance[:, None, -RANK:].clip(0))
    profiles = atmospheres.profiles
    log_ozone = interpolate(REFERENCE_LEVELS_HPA, profiles.pressure_hpa, np.log(profiles.ozone_ppmv), hold_ends=True)
    tables["log_ozone"] = membership.T @ log_ozone / membership.sum(axis=0)[:, None]
    return tables | sea_level_pressure(atmospheres) | sea_surface_humidity(atmospheres)


def main() -> None:
    """Fit and save."""
    tables = fit_tables(read_atmospheres())
    np.savez_compressed(OUTPUT, **{name: values.astype(np.float32) for name, values in tables.items()})


if __name__ == "__main__":
    main()
