"""The inverse problem: what is measured, what is unknown, and the forward model between the two."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from retrieval_core.arrays import SHARED, Array, Single
from retrieval_core.atmosphere import thermodynamics
from retrieval_core.atmosphere.climatology import with_ozone
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import (
    HUMIDITY,
    HUMIDITY_LEVELS,
    STATE_SIZE,
    TEMPERATURE,
    by_element,
    profiles_from_state,
)
from retrieval_core.estimation.liquid import liquid_gkg_per_mm
from retrieval_core.estimation.surfaces import Surfaces, possible_surfaces
from retrieval_core.estimation.uncertainties import (
    AIR_READING_SD_K,
    LOG_HUMIDITY_READING_SD,
    LOG_OZONE_SD,
    SKIN_READING_SD_K,
)
from retrieval_core.radiation.cloud_top import simulate_cloudy
from retrieval_core.radiation.forward import Simulation, simulate
from retrieval_core.scenes import Scenes


class Unknown(NamedTuple):
    """Its bounds keep impossible radiances from driving the forward model out of its tables."""

    lowest: float
    highest: float
    linear_step: float  # the model is as good as linear over a step this small
    longest_step: float = np.inf
    sd: float = 0.0  # before the measurements, unless the surface or the cloud decides that


AIR_TEMPERATURE = Unknown(130, 350, 3, 40)
LOG_HUMIDITY = Unknown(np.log(thermodynamics.DRIEST_GKG), np.log(60), 0.3, 2)
EMISSIVITY = Unknown(0.05, 1, 0.03)
# The single numbers, as columns of `Unknowns.extras`. A new one needs a line here, in `profiles` and in `linearise`.
SKIN_OFFSET, LOG_OZONE, LOW_LIQUID, HIGH_LIQUID = range(4)
LIQUID = slice(LOW_LIQUID, HIGH_LIQUID + 1)
_EXTRAS = {
    SKIN_OFFSET: Unknown(-90, 60, np.inf),  # skin minus the lowest level, in K
    LOG_OZONE: Unknown(-2, 2, np.inf, 1, sd=LOG_OZONE_SD),  # ln(ozone / the climatology's)
    LOW_LIQUID: Unknown(0, 10, 0.04),  # of cloud, in mm
    HIGH_LIQUID: Unknown(0, 10, 0.04),
}
# The same, with an array in each field.
AIR: Any = Unknown._make(map(by_element, AIR_TEMPERATURE, LOG_HUMIDITY))
EXTRAS: Any = Unknown._make(np.array(list(_EXTRAS.values())).T.copy())

# Surface readings follow the channels as further measurements. That of humidity is ln(relative humidity).
READINGS = {
    "surface air temperature": AIR_READING_SD_K,
    "surface relative humidity": LOG_HUMIDITY_READING_SD,
    "skin temperature": SKIN_READING_SD_K,
}


@dataclass(frozen=True)
class Unknowns:
    """One value of everything that is retrieved."""

    air: Array  # (scene, STATE_SIZE)
    extras: Array  # (scene, extra)
    emissivity: Array  # (scene, column)


@dataclass(frozen=True)
class Prior:
    """What is known of the air before the measurements."""

    mean: Array  # (scene, STATE_SIZE)
    covariance: Single  # (scene, STATE_SIZE, STATE_SIZE), of any rank


@dataclass(frozen=True)
class Linearisation:
    """The forward model and its derivatives at `unknowns`, shape (scene, measurement, ...)."""

    unknowns: Unknowns
    simulated: Array
    per_air: Single  # single precision halves the cost of the products with the prior covariance
    per_extra: Array
    per_emissivity: Array  # (scene, column)
    transmittance: Array  # only where a cloud top was given


@dataclass(frozen=True)
class InverseProblem:
    """A batch of scenes, arranged for the solver."""

    scenes: Scenes
    measured: Array  # (scene, measurement): the channels, then the surface readings if any scene has one
    surfaces: Surfaces
    ozone_ppmv: Array | None
    error_covariance: Array = field(metadata=SHARED)  # (measurement, measurement)
    degraded_variance: Array = field(metadata=SHARED)  # (column,): what a channel known to be ailing may add
    proper: bool  # False holds transmittance fixed in the temperature Jacobian
    unsaturated: bool = False  # hold the humidity to saturation, within the fit

    @property
    def extras(self) -> Any:
        """The `Unknown` of its single numbers, with an array in each field."""
        return EXTRAS

    @property
    def chooses_cloud(self) -> bool:
        """Whether each step weighs a cloud against a clear sky."""
        return True

    def starting_unknowns(self, air: Array) -> Unknowns:
        """That air, cloudless, over the likeliest surface."""
        rows, kind = np.arange(len(air)), self.surfaces.log_probability.argmax(axis=1)
        extras = np.zeros((len(air), len(self.extras.sd)))
        extras[:, SKIN_OFFSET] = self.surfaces.skin_offset_k[rows, kind]
        return Unknowns(air.copy(), extras, self.surfaces.emissivity[rows, kind])

    def profiles(self, unknowns: Unknowns) -> Profiles:
        """The atmospheres that the unknowns describe."""
        surface_hpa, extras = self.scenes.surface_pressure_hpa, unknowns.extras
        air = profiles_from_state(unknowns.air, surface_hpa)
        ozone_ppmv = None if self.ozone_ppmv is None else self.ozone_ppmv * np.exp(extras[:, LOG_OZONE, None])
        liquid_gkg = (extras[:, None, LIQUID] @ self._liquid_layers(air, unknowns))[:, 0]
        skin_k = unknowns.air[:, 0] + extras[:, SKIN_OFFSET]
        return Profiles(air.pressure_hpa, air.temperature_k, air.mixing_ratio_gkg, skin_k, ozone_ppmv, liquid_gkg)

    def linearise(self, unknowns: Unknowns, opaque_cloud: tuple[Array, Array] | None = None) -> Linearisation:
        """Run the forward model with its Jacobians. The cloud is the pressure at its top, and its fraction."""
        profiles = self.profiles(unknowns)
        channels = slice(0, unknowns.emissivity.shape[1])
        simulated = np.empty(self.measured.shape)
        per_air = np.zeros((*simulated.shape, STATE_SIZE), np.float32)
        per_extra = np.zeros((*simulated.shape, len(self.extras.sd)))
        if opaque_cloud is None:
            model = self.run_model(profiles, unknowns, per_extra[:, channels])
        else:
            ground = self.scenes.observations, *opaque_cloud, unknowns.emissivity, self.scenes.co2_ppmv
            model = simulate_cloudy(profiles, *ground, jacobians=True, transmittance=True)
        simulated[:, channels] = model.brightness_temperature_k
        per_air[:, channels, TEMPERATURE] = model.per_temperature
        per_air[:, channels, HUMIDITY] = model.per_log_humidity[:, :, :HUMIDITY_LEVELS]
        per_air[np.abs(per_air) < 1e-12] = 0  # subnormal numbers would slow the products a hundredfold
        per_extra[:, channels, SKIN_OFFSET] = model.per_skin_temperature
        per_extra[:, channels, LIQUID] = model.per_cloud_liquid @ self._liquid_layers(profiles, unknowns).mT
        if self.ozone_ppmv is not None:
            per_extra[:, channels, LOG_OZONE] = model.per_log_ozone.sum(axis=2)
        if self.measured.shape[1] > channels.stop:
            readings = slice(channels.stop, None)
            _simulate_readings(profiles, simulated[:, readings], per_air[:, readings], per_extra[:, readings])
        per_air[:, :, 0] += per_extra[:, :, SKIN_OFFSET]  # the skin moves with the lowest level
        return Linearisation(unknowns, simulated, per_air, per_extra, model.per_emissivity, model.transmittance)

    def run_model(self, air: Profiles, unknowns: Unknowns, per_extra: Array) -> Simulation:
        """A problem with more unknowns fills in their derivatives."""
        ground = self.scenes.observations, unknowns.emissivity, self.scenes.co2_ppmv
        return simulate(air, *ground, jacobians=True, proper=self.proper)

    def _liquid_layers(self, air: Profiles, unknowns: Unknowns) -> Array:
        return liquid_gkg_per_mm(air, self.scenes.infrared_sky_temperature_k, unknowns.extras[:, LOW_LIQUID])


def inverse_problem(scenes: Scenes, guess: Profiles, *, proper: bool = True) -> InverseProblem:
    """Set up the problem. The guess supplies ozone, and tells which surfaces could be frozen."""
    measured, error_covariance = scenes.measured_k, scenes.error_covariance
    width = measured.shape[1]
    log_humidity = np.log(np.maximum(scenes.relative_humidity_percent, 1))
    readings = np.stack([scenes.air_temperature_k, log_humidity, scenes.skin_temperature_k], axis=1)
    if np.isfinite(readings).any():
        measured = np.concatenate([measured, readings], axis=1)
        error_covariance = np.pad(error_covariance, (0, len(READINGS)))
        error_covariance[width:, width:] = np.diag(np.square(list(READINGS.values())))
    air_k = np.where(np.isnan(scenes.air_temperature_k), guess.temperature_k[:, 0], scenes.air_temperature_k)
    sees_ozone = scenes.traits.sees_trace_gases.any()
    ozone_ppmv = with_ozone(guess, scenes.time_s, scenes.latitude).ozone_ppmv if sees_ozone else None
    surfaces = possible_surfaces(scenes, air_k)
    return InverseProblem(scenes, measured, surfaces, ozone_ppmv, error_covariance, scenes.degraded_variance, proper)


def _simulate_readings(profiles: Profiles, simulated: Array, per_air: Single, per_extra: Array) -> None:
    air_k = profiles.temperature_k[:, 0]
    simulated[:] = np.stack([air_k, np.log(profiles.surface_humidity_percent), profiles.skin_temperature_k], axis=1)
    saturation_hpa = thermodynamics.saturation_vapour_pressure_hpa(air_k[:, None] + [-0.5, 0.5])
    per_air[:, 0, 0] = per_air[:, 1, HUMIDITY.start] = per_extra[:, 2, SKIN_OFFSET] = 1
    per_air[:, 1, 0] = np.log(saturation_hpa[:, 0] / saturation_hpa[:, 1])
