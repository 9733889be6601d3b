"""What every reader of forecasts gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime

from retrieval_core.arrays import Single
from retrieval_core.forecasts.fields import Field
from retrieval_core.forecasts.grids import Grid


@dataclass(frozen=True)
class ReportedStep:
    """One run of one model at one valid time, on one grid. It may hold levels, the surface, or both."""

    model: str | None  # the centre, such as "ecmwf" or "ncep"; None if the file does not say
    valid_time: datetime
    reference_time: datetime | None  # when the run began; None if the file does not say
    grid: Grid
    # Each call decodes one field, of the grid's shape and NaN where it is missing. A step can fill a gigabyte.
    fields: Mapping[Field, Callable[[], Single]]
    notes: list[str] = field(default_factory=list)  # what was converted, assumed or left unused
