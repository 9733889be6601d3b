"""The settings that decide F(k,j) and G(k,j)."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from retrieval_core.methods.base import WeightingFunction

Adjustment = Literal[1, 2, 3, 4, "least_change"]
MOST_ANCHORS = 20
_Noise = Annotated[float, Field(ge=1e-3, le=100)]
_NoiseByChannel = Annotated[dict[str, _Noise], Field(max_length=1000)]


class InversionSettings(BaseModel):
    """Those of F."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    noise: _Noise | _NoiseByChannel | None = Field(
        default=None,
        description="Noise in mW m-2 sr-1 per cm-1 at 700 cm-1: one for all channels, or by name, as {'vtpr:1': 0.5}. "
        "By default it is each channel's own, with the effect of what is not retrieved.",
    )
    variance: float = Field(
        default=100, ge=1e-3, le=1e5, description="Of Planck radiance at each of the paper's 100 levels."
    )
    weighting_function: WeightingFunction = "proper"


class AdjustmentSettings(InversionSettings):
    """Those of G."""

    adjustment: Adjustment = Field(default=4, description="Fritz's 1 to 4, or the least change to F.")
    first_guess_radiances: Literal["measured", "calculated"] = Field(
        default="measured", description="`measured` takes them from the first guess's own collocation, if it has one."
    )
    smoothing_levels: int = Field(
        default=1, ge=1, le=15, description="Average G over this odd number of levels. Above 1 it is no longer exact."
    )

    @field_validator("smoothing_levels")
    @classmethod
    def _check_odd(cls, levels: int) -> int:
        if levels % 2 == 0:
            raise ValueError(f"{levels} is even, which would shift G up or down; use {levels - 1} or {levels + 1}")
        return levels
