"""The coefficient set that each `adjusted` retrieval asks for."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from app.errors import Conflict, InvalidInput, NotFound, Problem, Unavailable, problem_from
from app.services.coefficient_sets.sources import latest_anchor, seen_like, sources_of
from app.services.coefficient_sets.store import SetStore
from app.services.runtime import Runtime
from app.storage.stations import find_stations
from retrieval_core.errors import InputError
from retrieval_core.methods.fritz.adjusted import AdjustedOptions
from retrieval_core.methods.fritz.coefficient_set import CoefficientSet
from retrieval_core.methods.fritz.settings import AdjustmentSettings
from retrieval_core.scenes import Scenes

Names = Sequence[str | None]


def coefficients_for(
    runtime: Runtime,
    scenes: Scenes,
    anchor_station_ids: Names,
    set_ids: Names,
    first_guess_ids: Names,
    options: Mapping[str, Any],
) -> list[CoefficientSet | Problem]:
    """Each scene's set, or why it has none. This may store new sets, so call it outside any transaction."""
    finder = _Finder(runtime, scenes, AdjustedOptions.model_validate(options), anchor_station_ids)
    found: list[CoefficientSet | Problem] = []
    asked = zip(set_ids, first_guess_ids, scenes.station_id, anchor_station_ids, scenes.time_s.tolist(), strict=True)
    for set_id, guess_id, station_id, anchor_name, time_s in asked:
        try:
            found.append(finder.named(set_id) if set_id else finder.between(guess_id, station_id, anchor_name, time_s))
        except Unavailable:
            raise
        except (Problem, InputError) as error:
            found.append(problem_from(error))
    return found


def settings_of(options: AdjustmentSettings) -> AdjustmentSettings:
    """Those of some wider options that decide F and G."""
    return AdjustmentSettings.model_validate(options.model_dump(include=set(AdjustmentSettings.model_fields)))


def station_ids(runtime: Runtime, names: Sequence[str | None]) -> dict[str, str]:
    """The id behind each name. An unknown name stands for itself, and will be found to have no soundings."""
    wanted = {name for name in names if name}
    with runtime.database.read() as connection:
        stations = find_stations(connection, wanted) if wanted else {}
    return {name: stations[name].id if name in stations else name for name in wanted}


class _Finder:
    """For one batch, in which most scenes ask for what others do."""

    def __init__(self, runtime: Runtime, scenes: Scenes, options: AdjustedOptions, anchor_names: Names) -> None:
        self._store, self._sources = runtime.singleton(SetStore), sources_of(runtime.library())
        self._options, self._wanted = options, seen_like(scenes)
        self._instruments = " or ".join(dict.fromkeys(view.instrument.id for view in scenes.observations))
        self._id_of = station_ids(runtime, [*anchor_names, *options.more_anchor_station_ids])
        self._choices = cache(lambda station_id: self._sources.anchor_choices(station_id, self._wanted))
        self._built = cache(self._build)
        self.named = cache(self._named)

    def between(
        self, first_guess_id: str | None, station_id: str | None, anchor_name: str | None, time_s: float
    ) -> CoefficientSet:
        if not anchor_name or not (station_id or first_guess_id):
            field = "station_id" if anchor_name else "anchor_station_id"
            detail = "'adjusted' needs station_id (or first_guess_id) with anchor_station_id, or coefficient_set_id"
            raise InvalidInput(f"{field}: {detail}", field=field)
        guess_row = self._sources.first_guess(first_guess_id, station_id, time_s)
        anchors = dict.fromkeys(self._id_of[name] for name in (anchor_name, *self._options.more_anchor_station_ids))
        pair_rows = (latest_anchor(self._choices(anchor), anchor, time_s, self._instruments) for anchor in anchors)
        return self._built(guess_row, tuple(pair_rows))

    def _build(self, guess_row: int, pair_rows: tuple[int, ...]) -> CoefficientSet:
        settings, calibrate = settings_of(self._options), self._options.calibrate
        stored = self._store.find_or_build(
            self._sources, guess_row, pair_rows, self._wanted, settings, calibrate=calibrate
        )
        return stored.coefficients

    def _named(self, set_id: str) -> CoefficientSet:
        try:
            stored = self._store.get(set_id)
        except NotFound as error:
            raise InvalidInput(f"coefficient_set_id: {error.detail}", field="coefficient_set_id") from None
        if why := self._sources.why_invalid(stored.digests):
            raise Conflict(f"Coefficient set {set_id} is no longer valid: {why}. Make a new one.")
        own, asked = stored.coefficients.settings.model_dump(), self._options.model_dump(exclude_unset=True)
        if stored.coefficients.calibrations:
            own["calibrate"] = True
        own["more_anchor_station_ids"] = tuple(site.station_id for site in stored.coefficients.sites[2:])
        for name in own:
            if asked.get(name, own[name]) != own[name]:
                detail = f"is {asked[name]!r}, but set {set_id} was built with {own[name]!r}; leave it out"
                raise InvalidInput(f"options.{name}: {detail}", field=f"options.{name}")
        return stored.coefficients
