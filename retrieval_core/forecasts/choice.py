"""Which forecasts serve each place and time, and how much they can know of it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from more_itertools import map_reduce

from retrieval_core.arrays import SHARED, Array, IntArray, Single, equal_rows, take
from retrieval_core.atmosphere.geography import HOUR_S, Positions
from retrieval_core.forecasts.fields import Field, Quantity
from retrieval_core.forecasts.grids import Corners, Grid
from retrieval_core.interpolation.covariance import persistence

LONGEST_STEP_S = 12 * HOUR_S  # between two valid times that are interpolated
REACH_S = 3 * HOUR_S  # before the first valid time, and after the last
LEAST_LEVELS = 3

_WORTH_OF_COMPLETENESS = 0.02  # in correlation: a full forecast beats a scant one that is a day or so fresher


@dataclass(frozen=True, eq=False)
class Forecast:
    """One valid time of one model."""

    id: str
    model: str | None
    valid_time_s: float
    reference_time_s: float
    grid: Grid  # one object for all the forecasts that share it
    fields: tuple[Field, ...]
    read: Callable[[IntArray, IntArray], Single]  # from rows and columns to (point, field) values

    @cached_property
    def level_count(self) -> int:
        """Of temperature."""
        return sum(each.quantity == Quantity.TEMPERATURE for each in self.fields)

    @cached_property
    def completeness(self) -> float:
        """From 0 to 1, by its levels, its humidity and its ground."""
        has = {each.quantity for each in self.fields}
        return (min(self.level_count / 25, 1) + (Quantity.MIXING_RATIO in has) + (Quantity.SURFACE_PRESSURE in has)) / 3


@dataclass(frozen=True)
class Placement:
    """Places among the columns of one model's grid, between two of its valid times. The two may be the same."""

    rows: IntArray  # into the places that were asked for
    corners: Corners
    later_share: Array
    lead_s: Array
    # Interpolation errs about as much as a profile of this age and from this far away does.
    age_s: Array
    distance_km: Array
    pair: tuple[Forecast, Forecast] = field(metadata=SHARED)

    @cached_property
    def correlation(self) -> Array:
        """Of the forecast with the weather at the places."""
        return persistence(self.distance_km, self.age_s, self.lead_s)


def placements(forecasts: Sequence[Forecast], places: Positions) -> list[Placement]:
    """Each place that any forecast covers is in one of these: that of the model which should know it best."""
    usable = (each for each in forecasts if each.level_count >= LEAST_LEVELS)
    series = map_reduce(usable, lambda each: (each.model, each.grid)).values()
    offers = [offer for steps in series for offer in _in_series(steps, places)]
    best, winner = np.full(len(places), -np.inf), np.full(len(places), -1)
    for number, offer in enumerate(offers):
        worth = offer.correlation + _WORTH_OF_COMPLETENESS * offer.pair[0].completeness
        worth -= 1e-6 * offer.pair[0].grid.spacing_km  # the finer grid wins a tie
        better = worth > best[offer.rows]
        best[offer.rows[better]], winner[offer.rows[better]] = worth[better], number
    won = ((offer, winner[offer.rows] == number) for number, offer in enumerate(offers))
    return [offer if rows.all() else take(offer, rows) for offer, rows in won if rows.any()]


def _in_series(steps: list[Forecast], places: Positions) -> Iterator[Placement]:
    steps = sorted(steps, key=lambda step: step.valid_time_s)
    valid_s, grid = np.array([step.valid_time_s for step in steps]), steps[0].grid
    lead_s = valid_s - [step.reference_time_s for step in steps]
    later = np.minimum(np.searchsorted(valid_s, places.time_s), len(steps) - 1)
    earlier = np.maximum(np.searchsorted(valid_s, places.time_s, side="right") - 1, 0)
    since_s, until_s = np.abs(places.time_s - valid_s[earlier]), np.abs(valid_s[later] - places.time_s)
    between = (earlier < later) & (since_s + until_s <= LONGEST_STEP_S)
    nearest = np.where(since_s <= until_s, earlier, later)
    earlier, later = np.where(between, earlier, nearest), np.where(between, later, nearest)
    share = between * since_s / np.maximum(since_s + until_s, 1)
    age_s = np.where(between, share * until_s, np.minimum(since_s, until_s))

    corners = grid.corners(places.latitude, places.longitude)
    east, north = corners.weight[:, [1, 3]].sum(axis=1), corners.weight[:, 2:].sum(axis=1)
    distance_km = grid.spacing_km * np.hypot(east * (1 - east), north * (1 - north))
    covered = np.flatnonzero(corners.inside & (age_s <= REACH_S))
    for some in equal_rows(np.column_stack([earlier, later])[covered]):
        rows = covered[some]
        first, second = earlier[rows[0]], later[rows[0]]
        own_lead_s = lead_s[first] + share[rows] * (lead_s[second] - lead_s[first])
        pair = steps[first], steps[second]
        yield Placement(rows, take(corners, rows), share[rows], own_lead_s, age_s[rows], distance_km[rows], pair)
