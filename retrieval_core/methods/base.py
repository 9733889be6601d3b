"""What every retrieval method is given, declares and returns, and the one way in which that becomes a result."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Generic, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from retrieval_core.arrays import CHUNK_SCENES, SHARED, Array, BoolArray, IntArray, Single
from retrieval_core.atmosphere.climatology import with_ozone
from retrieval_core.atmosphere.profile_errors import ProfileErrors, thickness_error_m
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import HUMIDITY
from retrieval_core.calibration.model import Calibration
from retrieval_core.estimation.simulation import fit_surface, simulate_scenes
from retrieval_core.library import Library
from retrieval_core.priors.climatology import climate_profiles
from retrieval_core.results import FirstGuess, Reasons, Retrievals, no_reasons
from retrieval_core.scenes import Scenes

_ERROR_DEPTH = 0.1  # in ln p. Radiances hold deep layers, so a retrieval's errors change sign over short distances


@dataclass(frozen=True)
class Context:
    """What is known besides the measurements."""

    library: Library = field(default_factory=Library, metadata=SHARED)
    first_guess: FirstGuess | None = None  # for all of the scenes, or for none
    calibrations: Mapping[str, Calibration] = field(default_factory=dict)  # by instrument id; each serves only its kind
    coefficients: list[Any] | None = None  # each scene's coefficient set, for a method that needs one
    full_diagnostics: bool = False
    cloud_cleared: bool = False  # the infrared radiances are already those of the clear column


class Options(BaseModel):
    """Settings that every method has. Each method adds its own in a subclass."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    limits: bool = Field(default=True, description="Remove superadiabatic layers and supersaturation.")
    forecast: bool = Field(default=True, description="Use a stored forecast that covers the scene.")
    calibrate: bool = Field(default=True, description="Apply the instrument's active or built-in calibration.")
    assume_clear: bool = Field(default=False, description="The infrared channels are free of cloud: do not test them.")


WeightingFunction = Annotated[
    Literal["proper", "conventional"],
    Field(description="`conventional` ignores how transmittance changes with temperature."),
]
OwnOptions = TypeVar("OwnOptions", bound=Options)


@dataclass(frozen=True)
class Solution:
    """What a method finds, as in `Retrievals`. A single value stands for every scene."""

    profiles: Profiles
    error: Array  # of the state
    first_guess: FirstGuess | Profiles
    used: BoolArray
    reasons: Reasons | None = None
    provenance: list[dict[str, Any]] | None = None  # besides that of a `FirstGuess`
    emissivity: Array | None = None  # without it, the surface is fitted to the window channels
    distrusted: BoolArray | None = None  # (scene, column): those that must stay out of that fit
    model_bias_k: Array | float = 0.0  # (scene, column): what the method knows the forward model to lack
    allowance_k: Array | float = 0.0  # (scene, column): the misfit that the method itself is expected to leave
    converged: BoolArray | bool = True
    iterations: IntArray | int = 1
    degrees_of_freedom: Array | float = np.nan
    thickness_error_m: Array | None = None  # (scene, level); without it, errors are taken to span a set depth
    water_error_mm: Array | None = None  # of the precipitable water
    cloud_liquid_mm: Array | None = None
    cloud_liquid_error_mm: Array | None = None
    precipitation_mm: Array | None = None
    averaging_kernel: Array | None = None
    weighting_functions: Array | None = None


@dataclass(frozen=True)
class Method(Generic[OwnOptions]):
    """A retrieval method, and all that the rest of Upwell needs to know of it.

    `run` is given calibrated scenes. It raises InputError for what spoils the whole batch, such as too small a library.
    """

    name: str
    summary: str
    source: str
    options: type[OwnOptions]
    run: Callable[[Scenes, Context, OwnOptions], Solution]
    learns_from: Literal["soundings", "collocations"] | None = None  # so those cannot verify it
    # For a method that needs coefficient sets: groups of rows, with the first guess and calibrations that theirs bring.
    contexts_from_sets: Callable[[Scenes, Context], Iterable[tuple[IntArray, Context]]] | None = None
    avoids_cloud: bool = False  # it can do without the channels that cloud reaches
    weighs_noise: bool = False  # by what each request states; other methods do without a noisy channel
    poolable: bool = False  # separate requests may be solved together: none sways another, or waits for its fits
    chunk_scenes: int | None = CHUNK_SCENES  # how many it is given at a time; None for the whole batch

    @property
    def needs_coefficients(self) -> bool:
        """Whether each scene must come with a coefficient set."""
        return self.contexts_from_sets is not None


def starting_guess(scenes: Scenes, context: Context) -> FirstGuess:
    """The first guess that came with the request, or else the climatology."""
    if context.first_guess is not None:
        return context.first_guess
    profiles = with_ozone(climate_profiles(scenes), scenes.time_s, scenes.latitude)
    return FirstGuess.at_scenes("climatology", profiles, scenes.surface_pressure_hpa)


def errors_of(scenes: Scenes, profiles: Profiles, error: Array, above_ground_m: Array | None = None) -> ProfileErrors:
    """From the error of the state, and that of the heights above the ground if a method knows it."""
    above_ground_m = thickness_error_m(error, _ERROR_DEPTH) if above_ground_m is None else above_ground_m
    return ProfileErrors.of_state(error, above_ground_m, scenes.base_error_m(profiles))


def with_humidity_error(temperature_error_k: Array, guess_covariance: Single) -> Array:
    """The error of the whole state, for a method that keeps its first guess's humidity."""
    return np.hstack([temperature_error_k, np.sqrt(np.einsum("snn->sn", guess_covariance)[:, HUMIDITY])])


def build_result(scenes: Scenes, solution: Solution) -> Retrievals:
    """Simulate the solution and measure its fit: chi-square is the mean of (misfit / its expected size)^2."""
    count, profiles, used, guess = len(scenes), solution.profiles, solution.used, solution.first_guess
    if (emissivity := solution.emissivity) is None:
        trusted = scenes if solution.distrusted is None else scenes.without(solution.distrusted)
        profiles, emissivity = fit_surface(trusted, profiles)
    simulated_k = simulate_scenes(scenes, profiles, emissivity).brightness_temperature_k + solution.model_bias_k
    variance = np.diag(scenes.error_covariance) + solution.allowance_k**2
    squares = np.where(used, scenes.measured_k - simulated_k, 0) ** 2 / variance
    errors = errors_of(scenes, profiles, solution.error, solution.thickness_error_m)
    origins = solution.provenance or [{}] * count
    if isinstance(guess, FirstGuess):
        origins, guess = list(map(_with_first_guess, guess.source, origins)), guess.profiles
    return Retrievals(
        profiles=profiles,
        temperature_error_k=errors.temperature_k,
        first_guess=guess,
        simulated_k=simulated_k,
        used=used,
        emissivity=np.where(scenes.looks_up, np.nan, np.minimum(emissivity, 1)),
        converged=np.full(count, solution.converged),
        iterations=np.full(count, solution.iterations, np.int64),
        chi_square=squares.sum(axis=1) / np.maximum(used.sum(axis=1), 1),
        degrees_of_freedom=np.full(count, solution.degrees_of_freedom, float),
        reasons=solution.reasons or no_reasons(count),
        provenance=origins,
        log_humidity_error=errors.log_humidity,
        height_error_m=errors.height_m,
        unobserved=[{}] * count,
        water_error_mm=solution.water_error_mm,
        cloud_liquid_error_mm=solution.cloud_liquid_error_mm,
        cloud_liquid_mm=solution.cloud_liquid_mm,
        precipitation_mm=solution.precipitation_mm,
        averaging_kernel=solution.averaging_kernel,
        weighting_functions=solution.weighting_functions,
    )


def _with_first_guess(source: dict[str, Any], origin: dict[str, Any]) -> dict[str, Any]:
    sounding_ids = [*([source["id"]] if source["kind"] == "sounding" else ()), *origin.get("sounding_ids", ())]
    return {"first_guess": source, **origin, "sounding_ids": list(dict.fromkeys(sounding_ids))}
