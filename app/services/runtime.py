"""What one process needs in order to serve: its settings, its database and its caches."""

import threading
from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast

from app.errors import NotFound
from app.settings import Settings
from app.storage.database import Database
from app.storage.migrate import migrate
from app.storage.revision import current_revision
from retrieval_core.errors import InputError

if TYPE_CHECKING:
    from app.storage.forecast_cache import ForecastCache
    from app.storage.library_cache import LibraryCache
    from retrieval_core.library import Library
    from retrieval_core.radiation.instruments import Catalogue, Instrument

T = TypeVar("T")


class Runtime:
    def __init__(self, settings: Settings) -> None:
        """Use a database whose schema is already current. `open` migrates it first."""
        self.settings = settings
        self.database = Database(settings.database_url, settings.database_timeout_s)
        self.forecast_database = self.database  # where retrievals in this process look for a forecast
        self.closing = ExitStack()  # what is put here is undone before the database closes
        self._singletons: dict[Callable[..., Any], Any] = {}
        self._singleton_lock = threading.RLock()

    @classmethod
    def open(cls, settings: Settings | None = None) -> Self:
        runtime = cls(settings or Settings())
        migrate(runtime.database)
        return runtime

    def close(self) -> None:
        self.closing.close()
        self.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def instruments(self) -> "Catalogue":
        """The built-in instruments and the operator's own."""
        from retrieval_core.radiation.instruments import catalogue

        return catalogue(self.settings.instruments_directory)

    def require_instrument(self, instrument_id: str) -> "Instrument":
        """The instrument that a path names."""
        try:
            return self.instruments().find(instrument_id)
        except InputError as error:
            raise NotFound(str(error)) from None

    def library_revision(self) -> int:
        return self.database.query(current_revision)

    def library(self) -> "Library":
        """The library as it is now."""
        return self.singleton(_library_cache).current()

    def forecasts(self) -> "ForecastCache":
        return self.singleton(_forecast_cache)

    def singleton(self, build: Callable[["Runtime"], T]) -> T:
        """`build(self)`, called once for this runtime: the home of a service's cache or pool."""
        if build not in self._singletons:
            with self._singleton_lock:
                if build not in self._singletons:
                    self._singletons[build] = build(self)
        return cast(T, self._singletons[build])


def _library_cache(runtime: Runtime) -> "LibraryCache":
    from app.storage.library_cache import LibraryCache  # brings in numba, which `upwell keys` can do without

    return LibraryCache(runtime.database, runtime.instruments())


def _forecast_cache(runtime: Runtime) -> "ForecastCache":
    from app.storage.forecast_cache import ForecastCache

    return ForecastCache()
