"""Logs as one JSON object a line, each with the id of the request that caused it."""

import logging
import os
import re
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

import orjson

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


class JsonFormatter(logging.Formatter):
    """Pass further members as `extra={"fields": {...}}`.

    Headers and query strings are never logged. A key that a client puts somewhere else, such as the path, is masked.
    """

    def __init__(self) -> None:
        super().__init__()
        secrets = [r"upw_[0-9a-z]+_[0-9a-f]+", re.escape(os.environ.get("UPWELL_ADMIN_KEY", ""))]
        self._secret = re.compile("|".join(filter(None, secrets)))

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            "request_id": request_id.get(),
            "exception": self.formatException(record.exc_info) if record.exc_info else None,
            **getattr(record, "fields", {}),
        }
        masked = {name: self._masked(value) for name, value in entry.items() if value is not None}
        return orjson.dumps(masked, default=str, option=orjson.OPT_UTC_Z).decode()

    def _masked(self, value: object) -> object:
        if not isinstance(value, str):
            return value
        return self._secret.sub("[key]", value).encode(errors="backslashreplace").decode()


def logging_config(level: str) -> dict[str, Any]:
    """For `logging.config.dictConfig`: our records and uvicorn's at `level`, other libraries' from warnings up."""
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"json": {"()": "app.logs.JsonFormatter"}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
        "root": {"handlers": ["stderr"], "level": "WARNING"},
        "loggers": {name: {"level": level.upper()} for name in ("app", "uvicorn")},
    }
