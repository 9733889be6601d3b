"""A process's copy of the library, kept in step with the database."""

import threading

from app.storage.database import Database
from app.storage.library import load_changes, load_library
from app.storage.revision import Version, changed_between, current_version
from retrieval_core.library import Library
from retrieval_core.library_changes import with_changes
from retrieval_core.radiation.instruments import Catalogue


class LibraryCache:
    def __init__(self, database: Database, instruments: Catalogue) -> None:
        self._database, self._instruments = database, instruments
        self._held = Version(), Library()
        self._lock = threading.Lock()

    def current(self) -> Library:
        """One small query tells whether any replica has changed it."""
        version, library = self._held
        if self._database.query(current_version) == version:
            return library
        with self._lock, self._database.read(snapshot=True) as connection:
            # Read again: those who waited here find what the first of them loaded.
            (version, library), now = self._held, current_version(connection)
            if now == version:
                return library
            if changed := changed_between(connection, version, now):
                library = with_changes(library, load_changes(connection, *changed, self._instruments))
            else:
                library = load_library(connection, self._instruments)
            self._held = now, library
            return library
