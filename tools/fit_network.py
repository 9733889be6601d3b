"""Fit retrieval_core/data/network.npz: the correction from a first retrieval to the true state.

python -m tools.fit_network

Each atmosphere is distorted at random many times, seen by one of several observing systems through Upwell's own
forward model with noise, and retrieved under the built-in climatology. Run tools.fit_climatology first.
"""

from dataclasses import asdict, replace

import numpy as np
from scipy.linalg import block_diag
from sklearn.neural_network import MLPRegressor

from retrieval_core.arrays import Array, take
from retrieval_core.atmosphere import climatology
from retrieval_core.atmosphere.grid import LEVEL_DEPTH, REFERENCE_LEVELS_HPA, interpolate
from retrieval_core.atmosphere.regimes import Regimes
from retrieval_core.atmosphere.state import (
    HUMIDITY,
    HUMIDITY_LEVELS,
    STATE_SIZE,
    TEMPERATURE,
    profiles_from_state,
    smooth_covariance,
    state_from_profiles,
)
from retrieval_core.atmosphere.thermodynamics import relative_humidity_percent
from retrieval_core.estimation.simulation import assumed_emissivity, simulate_scenes
from retrieval_core.estimation.surfaces import SUNNY_SKIN_K, SurfaceKind
from retrieval_core.priors.climatology import first_look
from retrieval_core.priors.network import Network, network_inputs
from retrieval_core.radiation.instruments import catalogue
from retrieval_core.radiation.surface import SurfaceType
from retrieval_core.scenes import Observations, RadianceKind, Scenes, make_scenes
from tools.fit_climatology import ROOT
from tools.training_atmospheres import Atmospheres, read_atmospheres

OUTPUT = ROOT / "retrieval_core" / "data" / "network.npz"
SAMPLES, SAMPLES_AT_ONCE = 100_000, 100
RADIOSONDE_FAVOUR = 2.5  # beyond their weight in the climatology: only they have fine structure to teach
MEMBERS, HIDDEN, EPOCHS = 3, 160, 8
SCAN_ELEVATIONS_DEG = (30, 19.2, 10.2, 5.4)

# The instruments of each system, and its share of the samples.
SYSTEMS = {
    ("atms",): 0.3,
    ("amsua", "mhs", "hirs4_n19"): 0.15,
    ("amsua",): 0.1,
    ("vtpr",): 0.08,
    ("hirs4_n19",): 0.04,
    ("mhs",): 0.02,
    ("msu",): 0.02,
    ("profiler",): 0.05,
    ("profiler", "msu"): 0.08,
    ("hatpro",): 0.08,
    ("hatpro", "atms"): 0.08,
}

# Every kilometre up to about 20 counts alike, and humidity about as much as a kelvin for each 50% of change.
_THICKNESS = np.gradient(LEVEL_DEPTH)
_TRUSTED = np.r_[np.clip(3.6 - LEVEL_DEPTH, 0, 1), np.ones(HUMIDITY_LEVELS)]  # the correction fades out with its weight
IMPORTANCE = np.sqrt(_TRUSTED * np.r_[_THICKNESS, 2 * _THICKNESS[:HUMIDITY_LEVELS]])


def distorted(states: Array, random: np.random.Generator) -> Array:
    """Move inversions and tropopauses up or down, and warm or cool deep layers, so that none is memorised."""
    knots, spread = [0, 0.15, 0.6, 1.5, 2.5, 4, 13], [0, 0.035, 0.06, 0.08, 0.12, 0.12, 0]
    shapes = np.array([np.interp(LEVEL_DEPTH, knots, unit) for unit in np.diag(spread)])
    source_hpa = REFERENCE_LEVELS_HPA * np.exp(random.normal(size=(len(states), len(knots))) @ shapes)
    # Only the departure from a steady lapse moves, or the lapse rates themselves would be stretched.
    # That lapse must end smoothly: a corner would stay behind in every profile, and the network would learn it.
    steady = np.r_[
        -40 * (LEVEL_DEPTH - 0.25 * np.logaddexp(0, (LEVEL_DEPTH - 1.5) / 0.25)), -3 * LEVEL_DEPTH[:HUMIDITY_LEVELS]
    ]
    moved = [
        interpolate(source_hpa[:, :levels], REFERENCE_LEVELS_HPA[:levels], (states - steady)[:, part], hold_ends=True)
        for part, levels in ((TEMPERATURE, len(LEVEL_DEPTH)), (HUMIDITY, HUMIDITY_LEVELS))
    ]
    deep = np.linalg.cholesky(smooth_covariance(1.5, 0.15, 1.0) + 1e-8 * np.eye(STATE_SIZE))
    return steady + np.concatenate(moved, axis=1) + random.normal(size=states.shape) @ deep.T


def observe(atmospheres: Atmospheres, states: Array, names: tuple[str, ...], random: np.random.Generator) -> Scenes:
    """Noisy measurements of the states, with surface readings beside a ground radiometer."""
    count, views = len(states), []
    for instrument in map(catalogue().find, names):
        angle_deg = np.full(count, 90.0) if instrument.looks_up else random.uniform(0, 55, count)
        looks = [(instrument.channel_numbers, angle_deg)]
        if instrument.id == "hatpro" and random.random() < 0.7:
            looks += [((11, 12, 13, 14), np.full(count, elevation_deg)) for elevation_deg in SCAN_ELEVATIONS_DEG]
        views += [Observations(instrument, *look, brightness_temperature_k=np.empty((count, 0))) for look in looks]
    original = atmospheres.profiles
    skin_k = states[:, 0] + original.skin_temperature_k - original.temperature_k[:, 0]
    # A radiosonde's skin is only its air and some noise, so the sun's heat is added: from none to twice the usual.
    sun = atmospheres.sunshine() * atmospheres.land * atmospheres.is_radiosonde
    skin_k += sun * SUNNY_SKIN_K[SurfaceKind.VEGETATED] * random.uniform(0, 2, count)
    profiles = profiles_from_state(states, original.surface_pressure_hpa, skin_k)
    scenes = make_scenes(
        atmospheres.time_s,
        atmospheres.latitude,
        atmospheres.longitude,
        tuple(views),
        surface_type=np.where(atmospheres.land, SurfaceType.LAND, SurfaceType.SEA),
        surface_pressure_hpa=original.surface_pressure_hpa,
        radiance_kind=RadianceKind.SIMULATED,
    )
    if views[0].instrument.looks_up:
        percent = relative_humidity_percent(profiles.pressure_hpa, profiles.temperature_k, profiles.mixing_ratio_gkg)
        scenes = replace(
            scenes,
            air_temperature_k=random.normal(states[:, 0], 0.3),
            relative_humidity_percent=percent[:, 0] * random.normal(1, 0.04, count),
        )
    microwave = scenes.traits.sees_liquid
    spread = np.where(atmospheres.land, 0.02, 0.01)[:, None]
    emissivity = assumed_emissivity(scenes, skin_k) + microwave * random.normal(0, spread)
    clean_k = simulate_scenes(scenes, profiles, emissivity).brightness_temperature_k
    noise_k = np.concatenate([view.instrument.noise_k[view.index] for view in views])
    # Retrievals are made both with a calibration, which leaves little but the noise, and without one.
    if random.random() < 0.7:
        errors = (np.diag(view.instrument.noise_k[view.index] ** 2 + 0.1**2) for view in views)
        views = [replace(view, error_covariance=error) for view, error in zip(views, errors, strict=True)]
    else:
        # A model's errors are partly common to its channels. Without them the network would learn to trust it.
        model_k = np.concatenate([view.instrument.model_error_k[view.index] for view in views])
        clean_k += model_k * (random.normal(size=(count, 1)) + random.normal(size=clean_k.shape)) / np.sqrt(2)
    return replace(scenes, observations=tuple(views)).with_measured(random.normal(clean_k, np.hypot(noise_k, 0.1)))


def training_set(atmospheres: Atmospheres, regimes: Regimes, samples: int = SAMPLES) -> tuple[Array, Array]:
    """The network's inputs, and the corrections that it should give."""
    random, weight = (
        np.random.default_rng(0),
        atmospheres.weight * np.where(atmospheres.is_radiosonde, RADIOSONDE_FAVOUR, 1),
    )
    inputs, corrections = [], []
    for system in random.choice(len(SYSTEMS), samples // SAMPLES_AT_ONCE, p=list(SYSTEMS.values())):
        chosen = take(atmospheres, random.choice(len(weight), SAMPLES_AT_ONCE, p=weight / weight.sum()))
        states = distorted(state_from_profiles(chosen.profiles), random)
        scenes = observe(chosen, states, list(SYSTEMS)[system], random)
        look = first_look(scenes, regimes)
        inputs.append(network_inputs(scenes, look.prior, look.estimate, chosen.is_radiosonde))
        corrections.append(states - look.estimate.unknowns.air)
    return np.concatenate(inputs), np.concatenate(corrections)


def _whitening(inputs: Array) -> Array:
    """Leading components of the retrieval and of its departure from climatology, then the single numbers."""
    retrieved, _, singles = np.split(inputs - inputs.mean(axis=0), [STATE_SIZE, 2 * STATE_SIZE], axis=1)
    variance, vectors = np.linalg.eigh(np.cov(retrieved * IMPORTANCE, rowvar=False))
    components = IMPORTANCE[:, None] * vectors[:, -28:] / (variance[-28:] + 0.01) ** 0.35
    states = np.block([[components, components / 2], [np.zeros_like(components), -components / 2]])
    return block_diag(states, np.diag(1 / singles.std(axis=0)))


def fit_network(inputs: Array, corrections: Array, *, epochs: int = EPOCHS, blur: float = 0.4) -> Network:
    """Each member is the mean of its weights over the second half of training."""
    centre, whitening = inputs.mean(axis=0), _whitening(inputs)
    whitened = ((inputs - centre) @ whitening).astype(np.float32)
    targets = (corrections * IMPORTANCE * 3).astype(np.float32)
    members = []
    for seed in range(MEMBERS):
        random, history = np.random.default_rng(seed), []
        model = MLPRegressor(
            hidden_layer_sizes=(HIDDEN, HIDDEN), alpha=0.05, batch_size=256, learning_rate_init=2e-3, random_state=seed
        )
        for _ in range(epochs):
            # The atmospheres come from few dates and stations, which exact places and seasons would give away.
            blurred = whitened.copy()
            blurred[:, -8:-1] += random.normal(0, blur, (len(blurred), 7))
            for part in np.array_split(random.permutation(len(blurred)), 4):
                model.partial_fit(blurred[part], targets[part])
                layers = zip(model.coefs_, model.intercepts_, strict=True)
                history.append([values.copy() for layer in layers for values in layer])
        members.append([np.mean(values, axis=0) for values in zip(*history[len(history) // 2 :], strict=True)])
    *hidden, last, last_bias = (np.array(values) for values in zip(*members, strict=True))
    unscale = np.divide(_TRUSTED, 3 * IMPORTANCE, out=np.zeros(STATE_SIZE), where=IMPORTANCE > 0).astype(np.float32)
    return Network(centre, whitening, *hidden, last * unscale, last_bias * unscale)


def main() -> None:
    """Fit and save."""
    atmospheres = read_atmospheres()
    network = fit_network(*training_set(atmospheres, climatology.site_regimes()))
    np.savez_compressed(OUTPUT, **{name: values.astype(np.float32) for name, values in asdict(network).items()})


if __name__ == "__main__":
    main()
