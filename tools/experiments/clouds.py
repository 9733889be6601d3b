"""Cloud clearing and detection on real atmospheres under simulated clouds.

The clouds, and the radiances of the cloudy scenes, come from Upwell's own forward model.
"""

from dataclasses import dataclass, replace

import numpy as np

from retrieval_core.arrays import Array, take
from retrieval_core.atmosphere.geography import distance_km
from retrieval_core.atmosphere.grid import interpolate, native_pressure_hpa
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.estimation.simulation import assumed_emissivity
from retrieval_core.library import Library
from retrieval_core.methods.base import Context
from retrieval_core.radiation.cloud_top import simulate_cloudy
from retrieval_core.radiation.forward import sees_cloud_top
from retrieval_core.radiation.instruments import catalogue
from retrieval_core.radiation.surface import SurfaceType
from retrieval_core.results import Retrievals, Severity
from retrieval_core.retrieval import retrieve
from retrieval_core.scenes import Observations, RadianceKind, Scenes, make_scenes
from tools.experiments.reference_data import DATA, layer_means, reference_library, rms_1km_k

SURFACE_ERROR_K = 1.2
GROUP_SIZE = 9
FRACTION_BANDS = ((0, 0.2), (0.2, 0.4), (0.4, 0.6), (0.6, 0.8), (0, 0.8), (0.8, 1))
TOO_COLD_K = 3.0


@dataclass(frozen=True)
class Sky:
    """True atmospheres with a cloud in each, and scenes that hold no measurement yet."""

    scenes: Scenes
    profiles: Profiles
    top_hpa: Array
    fraction: Array


def real_sky(instruments: tuple[str, ...], count: int, random: np.random.Generator) -> Sky:
    """Tops lie evenly between 200 hPa and 90% of the surface pressure, and fractions between 0 and 1."""
    with np.load(DATA / "atmospheres.npz") as file:
        rows = random.choice(len(file["latitude"]), count, replace=False)
        data = {name: file[name][rows] for name in file}
    source_hpa = data["pressure_hpa"][:, ::-1].astype(float)
    pressure_hpa = native_pressure_hpa(source_hpa[:, 0])
    temperature_k, water_gkg, ozone_ppmv = (
        interpolate(pressure_hpa, source_hpa, data[name][:, ::-1], hold_ends=True)
        for name in ("temperature_k", "mixing_ratio_gkg", "ozone_ppmv")
    )
    profiles = Profiles(pressure_hpa, temperature_k, water_gkg, data["skin_temperature_k"].astype(float), ozone_ppmv)
    zenith_deg = random.uniform(0, 45, count)
    views = tuple(Observations.unmeasured(each, zenith_deg) for each in map(catalogue().find, instruments))
    scenes = make_scenes(
        np.char.rstrip(data["time"], "Z").astype("datetime64[s]").astype(float),
        data["latitude"],
        data["longitude"],
        views,
        surface_type=np.where(data["land"], SurfaceType.LAND, SurfaceType.SEA),
        surface_pressure_hpa=pressure_hpa[:, 0],
        radiance_kind=RadianceKind.SIMULATED,
    )
    return Sky(scenes, profiles, random.uniform(200, 0.9 * pressure_hpa[:, 0]), random.uniform(0, 1, count))


def measure_k(sky: Sky, fraction: Array, random: np.random.Generator) -> Array:
    """One field of view of each scene, with the instruments' noise."""
    scenes, emissivity = sky.scenes, assumed_emissivity(sky.scenes, sky.profiles.skin_temperature_k)
    model = simulate_cloudy(sky.profiles, scenes.observations, sky.top_hpa, fraction, emissivity, scenes.co2_ppmv)
    parts = []
    for view, columns in zip(scenes.observations, scenes.columns, strict=True):
        radiance = view.instrument.radiance(model.brightness_temperature_k[:, columns], view.index)
        noisy = radiance + view.instrument.noise_radiance[view.index] * random.standard_normal(radiance.shape)
        parts.append(view.instrument.brightness_temperature_k(np.where(noisy > 0, noisy, np.nan), view.index))
    return np.concatenate(parts, axis=1)


def as_group(scenes: Scenes, group_k: Array) -> Scenes:
    """The scenes with (scene, field of view, column) measurements; any microwave channels are the first one's."""
    scenes = scenes.with_measured(group_k[:, 0])
    parts = zip(scenes.observations, scenes.columns, strict=True)
    views = (replace(view, neighbours_k=group_k[:, :, own]) if sees_cloud_top(view) else view for view, own in parts)
    return replace(scenes, observations=tuple(views))


def with_surface_temperature(sky: Sky, random: np.random.Generator) -> Scenes:
    return replace(sky.scenes, skin_temperature_k=random.normal(sky.profiles.skin_temperature_k, SURFACE_ERROR_K))


def error_k(result: Retrievals, sky: Sky) -> Array:
    return layer_means(sky.profiles.pressure_hpa, result.profiles.temperature_k - sky.profiles.temperature_k)


def clearing_errors(
    instrument: str, method: str, count: int, seed: int = 0
) -> dict[tuple[float, float], dict[str, float]]:
    """By band of cloud fraction. Every result counts, whatever its flag; the first guess is the climatology.

    Each field of view's fraction lies within 0.25 of the group's. The clear-sky and uncorrected results are from the
    mean of as many fields of view, so that averaging away noise is not credited to clearing.
    """
    random = np.random.default_rng(seed)
    sky = real_sky((instrument,), count, random)
    scenes = with_surface_temperature(sky, random)
    reach = np.minimum(0.25, np.minimum(sky.fraction, 1 - sky.fraction))
    fractions = sky.fraction + reach * random.uniform(-1, 1, (GROUP_SIZE, count))
    cloudy_k, clear_k = (np.stack([measure_k(sky, on * each, random) for each in fractions], axis=1) for on in (1, 0))
    cleared = retrieve(as_group(scenes, cloudy_k), method)
    as_if_clear = Context(cloud_cleared=True)
    errors_k = {
        "uncorrected_k": error_k(retrieve(scenes.with_measured(cloudy_k.mean(axis=1)), method, {}, as_if_clear), sky),
        "cleared_k": error_k(cleared, sky),
        "clear_sky_k": error_k(retrieve(scenes.with_measured(clear_k.mean(axis=1)), method, {}, as_if_clear), sky),
    }
    fraction, table = fractions.mean(axis=0), {}
    for low, high in FRACTION_BANDS:
        rows = (fraction > low) & (fraction <= high)
        table[low, high] = {name: rms_1km_k(values[rows]) for name, values in errors_k.items()} | {
            "top_error_hpa": float(np.nanmedian(np.abs(cleared.cloud_top_hpa - sky.top_hpa)[rows])),
            "fraction_error": float(np.median(np.abs(cleared.cloud_fraction - fraction)[rows])),
            "flagged_good": float(np.mean(cleared.flags[rows] == Severity.GOOD)),
        }
    return table


def detection_rates(
    instruments: tuple[str, ...], count: int, *, anchored: bool, seed: int = 0, network: bool = False
) -> dict[str, float]:
    """`auto` on single fields of view, each once under its cloud and once clear, with no first guess.

    With `network`, the library holds the reference soundings that are not at the place and time of any of the scenes.

    A result is too cold if its lowest 3 km are 3 K colder than both the truth and the clear-sky retrieval.
    """
    random = np.random.default_rng(seed)
    sky = real_sky(instruments, count, random)
    scenes = with_surface_temperature(sky, random) if anchored else sky.scenes
    cloudy, clear = (scenes.with_measured(measure_k(sky, on * sky.fraction, random)) for on in (1, 0))
    context = Context(_library_around(scenes)) if network else Context()
    through_cloud, under_clear = retrieve(cloudy, context=context), retrieve(clear, context=context)
    untested = retrieve(cloudy, "auto", {"assume_clear": True}, context)

    def cold_and_good(result: Retrievals) -> float:
        lower_k, clear_sky_k = (error_k(each, sky)[:, :12].mean(axis=1) for each in (result, under_clear))
        return float(np.mean((lower_k < np.minimum(clear_sky_k, 0) - TOO_COLD_K) & (result.flags == Severity.GOOD)))

    return {
        "detected": float(np.mean(through_cloud.cloud_fraction > 0)),
        "untested_k": rms_1km_k(error_k(untested, sky)),
        "tested_k": rms_1km_k(error_k(through_cloud, sky)),
        "clear_sky_k": rms_1km_k(error_k(under_clear, sky)),
        "untested_cold_and_good": cold_and_good(untested),
        "cold_and_good": cold_and_good(through_cloud),
        "false_alarms": float(np.mean(under_clear.cloud_fraction > 0)),
        "clear_flagged_good": float(np.mean(under_clear.flags == Severity.GOOD)),
    }


def _library_around(scenes: Scenes) -> Library:
    soundings = reference_library().soundings
    away_km = distance_km(soundings.latitude[:, None], soundings.longitude[:, None], scenes.latitude, scenes.longitude)
    same = (away_km < 50) & (np.abs(soundings.time_s[:, None] - scenes.time_s) < 3 * 3600)
    return Library(1, take(soundings, ~same.any(axis=1)))
