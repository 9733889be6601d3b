"""Put a hyperspectral sounder's channels in order of what each adds to those before it.

The atmospheres are drawn from the climatology, by day and by night, with a microwave sounder and without. The work is
in state space, so it grows in step with the number of channels. tools.fit_infrared calls this.
"""

from dataclasses import replace

import numpy as np

from retrieval_core.arrays import Array, IntArray
from retrieval_core.atmosphere.geography import YEAR_S
from retrieval_core.atmosphere.grid import LEVEL_COUNT, REFERENCE_LEVELS_HPA
from retrieval_core.atmosphere.state import HUMIDITY, HUMIDITY_LEVELS, STATE_SIZE, TEMPERATURE, state_from_profiles
from retrieval_core.estimation.problem import LOG_OZONE, SKIN_OFFSET, inverse_problem
from retrieval_core.estimation.solver import step
from retrieval_core.estimation.spectral_noise import scene_variance
from retrieval_core.estimation.uncertainties import LOG_OZONE_SD
from retrieval_core.priors.climatology import climate_prior
from retrieval_core.radiation.absorption.infrared import knot_shares
from retrieval_core.radiation.instruments import Instrument, catalogue
from retrieval_core.scenes import Observations, Scenes, make_scenes
from tools.experiments.drawn_scenes import drawn_air
from tools.experiments.reference_data import layer_means

_SCENES, _MOST_RANKED = 96, 300
_MICROWAVE = "atms"
_SKIN_SD_K, _EMISSIVITY_SD = 3.0, 0.015
_EMISSIVITY_KNOTS = np.array([650, 800, 950, 1100, 1250, 2200, 2450, 2700.0])  # cm-1; it varies freely between them
_OZONE_BAND = (995, 1075)  # only the amount of ozone is retrieved, and these channels also see where it lies
_SHORT_WINDOW_FROM = 2420  # where the emissivity of land varies more than the retrieval allows for
_HUMID_LAYERS, _K_PER_LOG_HUMIDITY = 8, 1.5  # temperature comes first: 30% of humidity counts as 0.45 K


def ranks(instrument: Instrument) -> IntArray:
    """Each channel's place, from 1. Those that are not worth the search follow in the order of their numbers."""
    jacobian, variance, covariance = _linear_problems(instrument)
    layers, order = _layers(jacobian.shape[2]), []
    is_open = (instrument.wavenumber < _OZONE_BAND[0]) | (instrument.wavenumber > _OZONE_BAND[1])
    is_open &= instrument.wavenumber < _SHORT_WINDOW_FROM
    cross_covariance = jacobian @ covariance
    for _ in range(min(_MOST_RANKED, is_open.sum())):
        total = np.einsum("smu,smu->sm", cross_covariance, jacobian) + variance
        removed = np.sum((cross_covariance @ layers) ** 2, axis=2) / total
        # As a share of what is left, or the scenes without microwaves would decide alone.
        left = np.einsum("sul,ul->s", covariance @ layers, layers)
        best = int(np.argmax(np.where(is_open, (removed / left[:, None]).mean(axis=0), -1)))
        seen = cross_covariance[:, best, :, None] / np.sqrt(total[:, best, None, None])
        covariance -= seen * seen.mT
        cross_covariance -= (jacobian @ seen) * seen.mT
        is_open[best] = False
        order.append(best)
    return np.argsort([*order, *np.setdiff1d(np.arange(len(is_open)), order)]) + 1


def _linear_problems(instrument: Instrument) -> tuple[Array, Array, Array]:
    """Each scene's Jacobian, error variances and prior. The unknowns are the air, the skin, ozone and emissivity."""
    scenes = _scenes(instrument)
    air, prior = drawn_air(scenes), climate_prior(scenes)
    problem = inverse_problem(scenes, air)
    at = problem.linearise(problem.starting_unknowns(state_from_profiles(air)))
    per_emissivity = at.per_emissivity[:, :, None] * knot_shares(instrument.wavenumber, _EMISSIVITY_KNOTS)
    jacobian = np.dstack([at.per_air, at.per_extra[:, :, [SKIN_OFFSET, LOG_OZONE]], per_emissivity])
    of_scene = scene_variance(scenes, at.simulated, at.per_extra[:, :, SKIN_OFFSET], air.temperature_k[:, 0])
    variance = np.where(scenes.sunlit, np.inf, instrument.error_k**2 + of_scene)

    sd = [*[0] * STATE_SIZE, _SKIN_SD_K, LOG_OZONE_SD, *[_EMISSIVITY_SD] * len(_EMISSIVITY_KNOTS)]
    covariance = np.tile(np.diag(np.square(sd)), (_SCENES, 1, 1))
    microwave = inverse_problem(_scenes(catalogue().find(_MICROWAVE)), air)
    at = microwave.linearise(microwave.starting_unknowns(state_from_profiles(air)))
    has_it = np.arange(_SCENES)[:, None] % 2 == 0
    found = step(replace(microwave, measured=np.where(has_it, at.simulated, np.nan)), prior, at)
    covariance[:, :STATE_SIZE, :STATE_SIZE] = prior.covariance - found.gain.mT @ found.cross_covariance
    return jacobian, variance, covariance


def _scenes(instrument: Instrument) -> Scenes:
    random = np.random.default_rng(0)
    time_s, latitude = YEAR_S * random.uniform(45, 50, _SCENES), np.degrees(np.arcsin(random.uniform(-1, 1, _SCENES)))
    view = Observations.unmeasured(instrument, random.uniform(0, 55, _SCENES))
    return make_scenes(time_s, latitude, random.uniform(-180, 180, _SCENES), (view,))


def _layers(unknowns: int) -> Array:
    """What is to be known well: means over about 1 km, shape (unknown, layer)."""
    thin = layer_means(np.tile(REFERENCE_LEVELS_HPA, (LEVEL_COUNT, 1)), np.eye(LEVEL_COUNT))
    means = thin.reshape(LEVEL_COUNT, -1, 4).mean(axis=2)
    layers = np.zeros((unknowns, means.shape[1] + _HUMID_LAYERS))
    layers[TEMPERATURE, :-_HUMID_LAYERS] = means
    layers[HUMIDITY, -_HUMID_LAYERS:] = _K_PER_LOG_HUMIDITY * means[:HUMIDITY_LEVELS, :_HUMID_LAYERS]
    return layers
