"""The inverse problem: what is measured, what is unknown, and the forward model between the two."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from retrieval_core.arrays import SHARED, Array
from retrieval_core.atmosphere import thermodynamics
from retrieval_core.atmosphere.climatology import with_ozone
from retrieval_core.atmosphere.grid import LEVEL_DEPTH, REFERENCE_LEVELS_HPA
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import HUMIDITY, HUMIDITY_LEVELS, STATE_SIZE, TEMPERATURE, profiles_from_state
from retrieval_core.estimation.surfaces import Surfaces, possible_surfaces
from retrieval_core.radiation.forward import simulate
from retrieval_core.scenes import Scenes

Single = NDArray[np.float32]

# Columns of `Unknowns.extras`.
SKIN_OFFSET, LOG_OZONE, LIQUID = 0, 1, 2

# Surface readings follow the channels as three more measurements: air temperature, ln(relative humidity), skin.
_READING_SD = np.array([0.4, 0.06, 1.2])

# Microwave channels sense the amount of cloud liquid but hardly its height, so it lies about 0.6 to 3 km up.
_CLOUD_SHAPE = np.clip(1 - ((LEVEL_DEPTH - 0.22) / 0.15) ** 2, 0, None)
_CLOUD_SHAPE /= -np.trapezoid(_CLOUD_SHAPE, REFERENCE_LEVELS_HPA) * 0.1 / thermodynamics.GRAVITY_M_S2


@dataclass(frozen=True)
class Unknowns:
    """One value of everything that is retrieved."""

    air: Array  # (scene, STATE_SIZE)
    extras: Array  # (scene, 3): skin minus lowest level in K, ln(ozone / climatology's), cloud liquid in mm
    emissivity: Array  # (scene, column)


@dataclass(frozen=True)
class Linearisation:
    """The forward model and its derivatives at `unknowns`, shape (scene, measurement, ...)."""

    unknowns: Unknowns
    simulated: Array
    per_air: Single  # single precision halves the cost of the products with the prior covariance
    per_extra: Array
    per_emissivity: Array  # (scene, column)


@dataclass(frozen=True)
class InverseProblem:
    """A batch of scenes, arranged for the solver."""

    scenes: Scenes
    measured: Array  # (scene, measurement): the channels, then the surface readings if any scene has one
    surfaces: Surfaces
    ozone_ppmv: Array | None
    error_covariance: Array = field(metadata=SHARED)  # (measurement, measurement)
    degraded_variance: Array = field(metadata=SHARED)  # (column,): what a channel known to be ailing may add

    def starting_unknowns(self, air: Array) -> Unknowns:
        """That air, cloudless, over the likeliest surface."""
        rows, kind = np.arange(len(air)), self.surfaces.log_probability.argmax(axis=1)
        extras = np.zeros((len(air), 3))
        extras[:, SKIN_OFFSET] = self.surfaces.skin_offset_k[rows, kind]
        return Unknowns(air.copy(), extras, self.surfaces.emissivity[rows, kind])

    def profiles(self, unknowns: Unknowns) -> Profiles:
        """The atmospheres that the unknowns describe."""
        surface_hpa, extras = self.scenes.surface_pressure_hpa, unknowns.extras
        air = profiles_from_state(unknowns.air, surface_hpa)
        ozone_ppmv = None if self.ozone_ppmv is None else self.ozone_ppmv * np.exp(extras[:, LOG_OZONE, None])
        liquid_gkg = extras[:, LIQUID, None] * _liquid_gkg_per_mm(air.pressure_hpa)
        skin_k = unknowns.air[:, 0] + extras[:, SKIN_OFFSET]
        return Profiles(air.pressure_hpa, air.temperature_k, air.mixing_ratio_gkg, skin_k, ozone_ppmv, liquid_gkg)

    def linearise(self, unknowns: Unknowns, *, proper: bool = True) -> Linearisation:
        """Run the forward model with its Jacobians."""
        scenes, profiles = self.scenes, self.profiles(unknowns)
        model = simulate(
            profiles, scenes.observations, unknowns.emissivity, scenes.co2_ppmv, jacobians=True, proper=proper
        )
        channels = slice(0, unknowns.emissivity.shape[1])
        simulated = np.empty(self.measured.shape)
        per_air = np.zeros((*simulated.shape, STATE_SIZE), np.float32)
        per_extra = np.zeros((*simulated.shape, 3))
        simulated[:, channels] = model.brightness_temperature_k
        per_air[:, channels, TEMPERATURE] = model.per_temperature
        per_air[:, channels, HUMIDITY] = model.per_log_humidity[:, :, :HUMIDITY_LEVELS]
        per_air[np.abs(per_air) < 1e-12] = 0  # subnormal numbers would slow the products a hundredfold
        per_extra[:, channels, SKIN_OFFSET] = model.per_skin_temperature
        per_extra[:, channels, LIQUID] = np.einsum(
            "scl,sl->sc", model.per_cloud_liquid, _liquid_gkg_per_mm(profiles.pressure_hpa)
        )
        if self.ozone_ppmv is not None:
            per_extra[:, channels, LOG_OZONE] = model.per_log_ozone.sum(axis=2)
        if self.measured.shape[1] > channels.stop:
            readings = slice(channels.stop, None)
            _simulate_readings(profiles, simulated[:, readings], per_air[:, readings], per_extra[:, readings])
        per_air[:, :, 0] += per_extra[:, :, SKIN_OFFSET]  # the skin moves with the lowest level
        return Linearisation(unknowns, simulated, per_air, per_extra, model.per_emissivity)


def inverse_problem(scenes: Scenes, guess: Profiles) -> InverseProblem:
    """Set up the problem. The guess supplies ozone, and tells which surfaces could be frozen."""
    measured, error_covariance = scenes.measured_k, scenes.error_covariance
    width = measured.shape[1]
    log_humidity = np.log(np.maximum(scenes.relative_humidity_percent, 1))
    readings = np.stack([scenes.air_temperature_k, log_humidity, scenes.skin_temperature_k], axis=1)
    if np.isfinite(readings).any():
        measured = np.concatenate([measured, readings], axis=1)
        error_covariance = np.pad(error_covariance, (0, 3))
        error_covariance[width:, width:] = np.diag(_READING_SD**2)
    has_infrared = any(view.instrument.is_infrared for view in scenes.observations)
    air_k = np.where(np.isnan(scenes.air_temperature_k), guess.temperature_k[:, 0], scenes.air_temperature_k)
    degraded_k = np.concatenate([view.instrument.degraded_noise_k[view.index] for view in scenes.observations])
    return InverseProblem(
        scenes,
        measured,
        possible_surfaces(scenes, air_k),
        with_ozone(guess, scenes.time_s, scenes.latitude).ozone_ppmv if has_infrared else None,
        error_covariance,
        np.maximum(degraded_k**2 - np.diag(error_covariance)[:width], 0),
    )


def _liquid_gkg_per_mm(pressure_hpa: Array) -> Array:
    depth_hpa = np.einsum("sl,l->s", pressure_hpa[:, :-1] - pressure_hpa[:, 1:], _CLOUD_SHAPE[1:] + _CLOUD_SHAPE[:-1])
    return np.asarray(_CLOUD_SHAPE * (20 * thermodynamics.GRAVITY_M_S2 / depth_hpa[:, None]))


def _simulate_readings(profiles: Profiles, simulated: Array, per_air: Single, per_extra: Array) -> None:
    air_k, mixing_ratio_gkg = profiles.temperature_k[:, 0], profiles.mixing_ratio_gkg[:, 0]
    percent = thermodynamics.relative_humidity_percent(profiles.surface_pressure_hpa, air_k, mixing_ratio_gkg)
    simulated[:] = np.stack([air_k, np.log(percent), profiles.skin_temperature_k], axis=1)
    saturation_hpa = thermodynamics.saturation_vapour_pressure_hpa(air_k[:, None] + [-0.5, 0.5])
    per_air[:, 0, 0] = per_air[:, 1, HUMIDITY.start] = per_extra[:, 2, SKIN_OFFSET] = 1
    per_air[:, 1, 0] = np.log(saturation_hpa[:, 0] / saturation_hpa[:, 1])
