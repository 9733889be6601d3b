"""The one way in which the library changes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from app.errors import NotFound
from app.services.runtime import Runtime
from app.storage.database import Connection, Table, delete_row
from app.storage.revision import advance_revision, current_revision, lock_library
from app.storage.soundings import soundings
from app.storage.verification import remember_deleted


@dataclass
class LibraryChange:
    connection: Connection
    revision: int
    # All that it creates, corrects or deletes, since replicas read only these. A sounding stands for its pairs too.
    sounding_ids: set[str] = field(default_factory=set)
    collocation_ids: set[str] = field(default_factory=set)

    def mark(self) -> None:
        """Say that something did change. An upload that repeats what is stored keeps the revision, and its fits."""
        advance_revision(self.connection, self.sounding_ids, self.collocation_ids)
        self.revision += 1


@contextmanager
def changing_library(runtime: Runtime) -> Iterator[LibraryChange]:
    """One durable transaction, during which no other process changes the library."""
    with runtime.database.write(durable=True) as connection:
        lock_library(connection)
        yield LibraryChange(connection, current_revision(connection))


def delete_from_library(runtime: Runtime, table: Table, thing: str, row_id: str) -> None:
    with changing_library(runtime) as change:
        if table is soundings and row_id.isprintable():  # PostgreSQL cannot even look up a NUL
            remember_deleted(change.connection, [row_id], change.revision)
        if not delete_row(change.connection, table, row_id):
            raise NotFound.of(thing, row_id)
        (change.sounding_ids if table is soundings else change.collocation_ids).add(row_id)
        change.mark()
