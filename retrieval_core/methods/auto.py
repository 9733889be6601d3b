"""The default method: optimal estimation under the physical limits."""

from dataclasses import replace

from pydantic import Field

from retrieval_core.methods import optimal_estimation


class AutoOptions(optimal_estimation.EstimationOptions):
    """Settings of `auto`."""

    limits: bool = Field(default=True, description="Remove superadiabatic layers and supersaturation.")


METHOD = replace(optimal_estimation.METHOD, name="auto", options=AutoOptions)
