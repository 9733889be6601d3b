"""The call and the result that all retrieval methods share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Generic, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from retrieval_core.arrays import SHARED, Array, BoolArray, IntArray
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.library import Library
from retrieval_core.scenes import Scenes


class Severity(IntEnum):
    """A result's flag is the worst severity among its reasons; a GOOD reason only informs."""

    GOOD = 0
    SUSPECT = 1
    BAD = 2


@dataclass(frozen=True)
class Reason:
    """Something that the user of a sounding should know. Shown as `code: text`."""

    severity: Severity
    code: str
    text: str


@dataclass(frozen=True)
class FirstGuess:
    """A starting profile for each scene, on that scene's native levels."""

    profiles: Profiles
    # Each has "kind": "sounding" or "retrieval" (with "id"), "inline" or "climatology". Copied into the provenance.
    source: list[dict[str, Any]]
    age_s: Array  # scene time minus the profile's; 0 for an inline profile
    distance_km: Array  # likewise
    top_hpa: Array  # above this the profile is climatology


@dataclass(frozen=True)
class Context:
    """What is known besides the measurements."""

    library: Library = field(default_factory=Library, metadata=SHARED)
    first_guess: FirstGuess | None = None  # for all of the scenes, or for none
    calibrations: Mapping[str, Any] = field(default_factory=dict)  # instrument id -> calibration.model.Calibration
    coefficients: list[Any] | None = None  # for `adjusted`: each scene's coefficient set
    full_diagnostics: bool = False
    cloud_cleared: bool = False  # the infrared radiances are already those of the clear column


@dataclass(frozen=True)
class Retrievals:
    """One result for each scene. Columns are those of `Scenes.measured_k`; what a method cannot say is NaN."""

    profiles: Profiles  # on the native levels
    temperature_error_k: Array  # (scene, level), one standard deviation
    first_guess: Profiles
    simulated_k: Array  # (scene, column), unused channels too
    used: BoolArray  # (scene, column)
    emissivity: Array  # (scene, column); NaN looking up
    converged: BoolArray
    iterations: IntArray
    chi_square: Array  # of the fit, divided by the number of channels used: about 1 or less for a good one
    degrees_of_freedom: Array
    reasons: list[list[Reason]]
    # "first_guess" (as FirstGuess.source), "sounding_ids" (stored soundings that went in one by one, as first guess,
    # anchor, neighbour or library member), and whatever else identifies the fit. All of it reaches the client.
    provenance: list[dict[str, Any]]
    log_humidity_error: Array | None = None  # (scene, level)
    cloud_liquid_mm: Array | None = None
    cloud_top_hpa: Array | None = None
    cloud_fraction: Array | None = None
    clear_column_k: Array | None = None  # (scene, column), after cloud clearing
    averaging_kernel: Array | None = None  # (scene, level, level) for temperature; with full diagnostics
    weighting_functions: Array | None = None  # (scene, column, level), K per K; with full diagnostics

    def __len__(self) -> int:
        return len(self.profiles)


class Options(BaseModel):
    """Settings that every method has. Each method adds its own in a subclass."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    limits: bool = Field(default=False, description="Remove superadiabatic layers and supersaturation.")
    calibrate: bool = Field(default=True, description="Apply the instrument's active calibration.")
    assume_clear: bool = Field(default=False, description="The infrared channels are free of cloud: do not test them.")


Settings = TypeVar("Settings", bound=Options)


@dataclass(frozen=True)
class Method(Generic[Settings]):
    """A retrieval method. Each module in this package that holds one calls it `METHOD`.

    `run` raises InputError for what spoils the whole batch, such as too small a library.
    """

    name: str
    summary: str
    source: str
    options: type[Settings]
    run: Callable[[Scenes, Context, Settings], Retrievals]
    # Physical methods are handed calibrated radiances; those trained on measured ones get them as measured.
    wants_calibrated: bool = True
