"""The coefficient set that each `adjusted` retrieval asks for."""

from collections.abc import Sequence
from functools import cache

from app.errors import Conflict, InvalidInput, NotFound, Problem, Unavailable, problem_from
from app.services.coefficient_sets.sources import latest_anchor, seen_like, sources_of
from app.services.coefficient_sets.store import SetStore
from app.services.requests.retrieval import RetrievalRequest
from app.services.runtime import Runtime
from app.storage.stations import stored_id
from retrieval_core.errors import InputError
from retrieval_core.methods.fritz.adjusted import AdjustedOptions
from retrieval_core.methods.fritz.coefficient_set import CoefficientSet
from retrieval_core.methods.fritz.settings import AdjustmentSettings
from retrieval_core.scenes import Scenes


def coefficients_for(
    runtime: Runtime, scenes: Scenes, requests: Sequence[RetrievalRequest]
) -> list[CoefficientSet | Problem]:
    """Each scene's set, or why it has none. This may store new sets, so call it outside any transaction."""
    finder = _Finder(runtime, scenes, AdjustedOptions.model_validate(requests[0].options))
    found: list[CoefficientSet | Problem] = []
    for request, station_id, time_s in zip(requests, scenes.station_id, scenes.time_s.tolist(), strict=True):
        try:
            set_id, sources = (
                request.coefficient_set_id,
                (request.first_guess_id, station_id, request.anchor_station_id),
            )
            found.append(finder.named(set_id) if set_id else finder.between(*sources, time_s))
        except Unavailable:
            raise
        except (Problem, InputError) as error:
            found.append(problem_from(error))
    return found


def settings_of(options: AdjustmentSettings) -> AdjustmentSettings:
    """Those of some wider options that decide F and G."""
    return AdjustmentSettings.model_validate(options.model_dump(include=set(AdjustmentSettings.model_fields)))


class _Finder:
    """For one batch, in which most scenes ask for what others do."""

    def __init__(self, runtime: Runtime, scenes: Scenes, options: AdjustedOptions) -> None:
        self._store, self._sources = runtime.singleton(SetStore), sources_of(runtime.library())
        self._options, self._wanted = options, seen_like(scenes)
        self._instruments = " or ".join(dict.fromkeys(view.instrument.id for view in scenes.observations))
        self._id_of = cache(lambda name: runtime.database.query(stored_id, name))
        self._choices = cache(lambda station_id: self._sources.anchor_choices(station_id, self._wanted))
        self._built = cache(self._build)
        self.named = cache(self._named)

    def between(
        self, first_guess_id: str | None, station_id: str | None, anchor_name: str | None, time_s: float
    ) -> CoefficientSet:
        if not anchor_name or not (station_id or first_guess_id):
            field = "station_id" if anchor_name else "anchor_station_id"
            detail = "this method needs station_id (or first_guess_id) with anchor_station_id, or coefficient_set_id"
            raise InvalidInput.of(field, detail)
        guess_row = self._sources.first_guess(first_guess_id, station_id, time_s)
        anchors = dict.fromkeys(self._id_of(name) for name in (anchor_name, *self._options.more_anchor_station_ids))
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
            raise InvalidInput.of("coefficient_set_id", error.detail) from None
        if why := self._sources.why_invalid(stored.digests):
            raise Conflict(f"Coefficient set {set_id} is no longer valid: {why}. Make a new one.")
        own, asked = stored.coefficients.settings.model_dump(), self._options.model_dump(exclude_unset=True)
        if stored.coefficients.calibrations:
            own["calibrate"] = True
        own["more_anchor_station_ids"] = tuple(site.station_id for site in stored.coefficients.sites[2:])
        for name in own:
            if asked.get(name, own[name]) != own[name]:
                detail = f"is {asked[name]!r}, but set {set_id} was built with {own[name]!r}; leave it out"
                raise InvalidInput.of(f"options.{name}", detail)
        return stored.coefficients
