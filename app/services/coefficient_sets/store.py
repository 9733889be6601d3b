"""Find a coefficient set, or build and store it once."""

import hashlib
import threading
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np
import orjson

from app.errors import NotFound
from app.services.calibrations.versions import active_calibrations
from app.services.coefficient_sets.sources import SetSources, ViewFilter
from app.services.runtime import Runtime
from app.storage.coefficient_sets import StoredSet, find_id, insert_set, load_set
from app.storage.ids import new_id
from app.version import VERSION
from retrieval_core.arrays import take
from retrieval_core.methods.fritz.coefficient_set import build_set, channels_of
from retrieval_core.methods.fritz.settings import AdjustmentSettings

_SETS_IN_MEMORY = 256


class SetStore:
    """One for each runtime. The database says which sets exist; memory only saves decoding them again."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._building = threading.Lock()
        self._decoded = lru_cache(_SETS_IN_MEMORY)(self._load)

    def get(self, set_id: str) -> StoredSet:
        if self._runtime.database.query(find_id, "id", set_id) is None:
            raise NotFound.of("coefficient set", set_id)
        return self._decoded(set_id)

    def find_or_build(
        self,
        sources: SetSources,
        guess_row: int,
        pair_rows: Sequence[int],
        wanted: ViewFilter,
        settings: AdjustmentSettings,
        *,
        calibrate: bool,
    ) -> StoredSet:
        """Threads wait for the one that builds. Replicas that race agree on the row that was stored first."""
        library, scenes = sources.library, sources.anchor_scenes(pair_rows, wanted)
        active = active_calibrations(self._runtime, library, scenes) if calibrate else {}
        # A calibration without an id corrects nothing; it only switches channels off, as each retrieval does anyway.
        calibrations = {name: each for name, each in active.items() if each.id}
        anchor_rows = library.collocations.sounding_row[list(pair_rows)]
        collocation_ids = [library.collocations.id[row] for row in pair_rows]
        names = [*(library.soundings.id[row] for row in (guess_row, *anchor_rows)), *collocation_ids]
        measured = settings.first_guess_radiances == "measured"
        guess_pair = sources.pair_over(guess_row, scenes) if measured else None
        if guess_pair is not None:
            names.append(library.collocations.id[guess_pair])
        digests = {name: str(sources.digest(name)) for name in names}
        recipe = (
            VERSION,  # a new release may bring a new forward model
            names,
            digests,
            settings.model_dump(),
            scenes.radiance_kind.tolist(),
            [str(channel) for channel in channels_of(scenes.observations)],
            {name: calibration.provenance for name, calibration in calibrations.items()},
        )
        identity = hashlib.sha256(orjson.dumps(recipe, option=orjson.OPT_SORT_KEYS)).hexdigest()
        if set_id := self._runtime.database.query(find_id, "identity", identity):
            return self._decoded(set_id)
        with self._building:
            if set_id := self._runtime.database.query(find_id, "identity", identity):
                return self._decoded(set_id)
            guess, anchors = take(library.soundings, np.array([guess_row])), take(library.soundings, anchor_rows)
            over_guess = None
            if guess_pair is not None:
                over_guess = take(library.collocations, np.array([guess_pair])).seen_like(scenes).scenes
            built = replace(build_set(guess, anchors, scenes, settings, calibrations, over_guess), id=new_id("coef"))
            stored = StoredSet(built, datetime.now(UTC), collocation_ids, digests)
            set_id = self._runtime.database.change(insert_set, identity, stored)
        return stored if set_id == built.id else self._decoded(set_id)

    def _load(self, set_id: str) -> StoredSet:
        if stored := self._runtime.database.query(load_set, set_id):
            return stored
        raise NotFound.of("coefficient set", set_id)
