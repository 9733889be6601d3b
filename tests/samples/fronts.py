"""An invented front in the standard atmosphere, for the linear methods. Position 0 is its cold end and 1 its warm."""

from dataclasses import replace

import numpy as np

from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.standard import standard_atmosphere
from retrieval_core.estimation.simulation import simulate_scenes
from retrieval_core.library import Soundings
from retrieval_core.radiation.instruments import catalogue
from retrieval_core.scenes import Observations, RadianceKind, make_scenes

TIME, TIME_S = "2007-01-24T12:00:00Z", 1169640000.0
LATITUDE, LONGITUDE, LENGTH_DEG = 40.0, -96.0, 6.0


def air_at(*positions, bulge_k=0.0):
    """Warmer below 250 hPa and colder above, as across a real front. A bulge at 500 hPa makes it unlike its ends."""
    usual, position = standard_atmosphere(), np.array(positions, float)[:, None]
    height = np.log(1013.25 / usual.pressure_hpa)
    contrast_k = np.interp(height, [0, 0.4, 1, 1.7, 3, 5], [4, 9, 6, -6, -3, 0])
    temperature_k = usual.temperature_k + position * contrast_k + bulge_k * np.exp(-(((height - 0.7) / 0.4) ** 2))
    pressure_hpa, water_gkg = (np.repeat(v, len(position), 0) for v in (usual.pressure_hpa, usual.mixing_ratio_gkg))
    return Profiles(pressure_hpa, temperature_k, water_gkg, temperature_k[:, 0])


def soundings_at(*positions, **shape):
    each, names = np.ones(len(positions)), [f"at {position} {shape}" for position in positions]
    longitude = LONGITUDE + LENGTH_DEG * np.array(positions, float)
    profiles = air_at(*positions, **shape)
    return Soundings.uploaded(
        id=names,
        station_id=names,
        time_s=TIME_S * each,
        latitude=LATITUDE * each,
        longitude=longitude,
        elevation_m=0 * each,
        is_radiosonde=each > 0,
        measured_top_hpa=each,
        humidity_top_hpa=each,
        profiles=profiles,
    )


def scenes_over(soundings, instruments=("vtpr",), zenith_deg=0.0, **facts):
    """What the instruments would measure there, without noise."""
    views = []
    for instrument in map(catalogue().find, instruments):
        angle_deg = np.full(len(soundings), 90 if instrument.looks_up else zenith_deg, float)
        blank_k = np.full((len(soundings), len(instrument.channels)), np.nan)
        views.append(Observations(instrument, instrument.channel_numbers, angle_deg, brightness_temperature_k=blank_k))
    facts = {
        "surface_type": 0,
        "surface_pressure_hpa": soundings.profiles.surface_pressure_hpa,
        "elevation_m": 0,
        "radiance_kind": RadianceKind.SIMULATED,
    } | facts
    scenes = make_scenes(soundings.time_s, soundings.latitude, soundings.longitude, tuple(views), **facts)
    return scenes.with_measured(simulate_scenes(scenes, soundings.profiles).brightness_temperature_k)


def on_ground(soundings, surface_pressure_hpa):
    return replace(
        soundings, profiles=soundings.profiles.on_surface(np.full(len(soundings), surface_pressure_hpa, float))
    )


def codes(result, row=0):
    return {reason.code: reason.severity for reason in result.reasons[row] if reason.code != "unobserved"}
