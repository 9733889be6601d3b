"""A runtime for one call, which keeps its forecasts to itself and creates no file of the user's."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

from app.errors import InvalidInput
from app.services.forecasts.upload import upload_forecasts
from app.services.library.upload_report import Files
from app.services.runtime import Runtime
from app.settings import Settings
from app.storage.migrate import require_current_schema


@contextmanager
def borrowed_runtime(database: str | None, forecasts: Files) -> Iterator[Runtime]:
    """`database` is a URL or a SQLite file, and is not migrated. `forecasts` stand in for those that it holds."""
    with ExitStack() as stack:
        runtime = stack.enter_context(_scratch_runtime() if database is None else _existing_runtime(database))
        if forecasts:
            holder = stack.enter_context(_scratch_runtime())
            report = upload_forecasts(holder, forecasts)
            if rejected := [item for item in report["items"] if item["status"] == "rejected"]:
                raise InvalidInput.of("forecast", rejected[0]["reason"])
            runtime.forecast_database = holder.database
        yield runtime


@contextmanager
def _existing_runtime(database: str) -> Iterator[Runtime]:
    url = database if "://" in database else f"sqlite:///{Path(database).expanduser()}"
    if url.startswith("sqlite:///") and not (path := Path(url.removeprefix("sqlite:///"))).is_file():
        raise InvalidInput.of("database", f"there is no file {path.resolve()}; `upwell import` creates and fills one")
    with Runtime(Settings(database_url=url)) as runtime:
        require_current_schema(runtime.database)
        yield runtime


@contextmanager
def _scratch_runtime() -> Iterator[Runtime]:
    with tempfile.TemporaryDirectory(prefix="upwell-") as folder:
        (path := Path(folder) / "upwell.db").write_bytes(_empty_database())
        with Runtime(Settings(database_url=f"sqlite:///{path}")) as runtime:
            yield runtime


@cache
def _empty_database() -> bytes:
    """Migrating one takes longer than a small retrieval."""
    with tempfile.TemporaryDirectory(prefix="upwell-") as folder:
        Runtime.open(Settings(database_url=f"sqlite:///{folder}/upwell.db")).close()
        return (Path(folder) / "upwell.db").read_bytes()
