"""The library's rows as the core's arrays."""

from sqlalchemy import Connection

from app.storage.revision import current_revision
from retrieval_core.library import Library


def load_library(connection: Connection) -> Library:
    return Library(current_revision(connection))
