"""Errors that a client should see, as RFC 9457 problem documents."""

import re
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from itertools import islice
from typing import Any

from pydantic import ValidationError

from retrieval_core.errors import InputError

MAX_LISTED_ERRORS = 20
_QUOTED_CHARACTERS = 60
_QUOTED_ITEMS = 6
# Control characters and lone surrogates, as they are and as `repr` writes them.
_BINARY = re.compile(r"(?:[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]|\\x[0189][0-9a-f]|\\x7f)+")


def without_binary(text: str) -> str:
    """A message with a question mark for each run of bytes that are not text. Every `Problem` is treated so."""
    return _BINARY.sub("?", text)


class Problem(Exception):
    """A failure with an HTTP status. Keyword arguments become extension members of its document."""

    status = 500

    def __init__(self, detail: str, **members: Any) -> None:
        self.detail = without_binary(detail)
        super().__init__(self.detail)
        self.members = members

    def document(self) -> dict[str, Any]:
        title = HTTPStatus(self.status).phrase
        return {"type": "about:blank", "title": title, "status": self.status, "detail": self.detail, **self.members}

    def headers(self) -> dict[str, str]:
        return {}


class Unauthorized(Problem):
    status = 401

    def headers(self) -> dict[str, str]:
        return {"WWW-Authenticate": "Bearer"}


class Forbidden(Problem):
    status = 403


class NotFound(Problem):
    status = 404

    @classmethod
    def of(cls, thing: str, name: str) -> "NotFound":
        return cls(f"There is no {thing} {name[:200]!r}. /v1/{thing.replace(' ', '-')}s lists them.")


class NotAcceptable(Problem):
    status = 406


class Conflict(Problem):
    status = 409


class TooLarge(Problem):
    status = 413


class InvalidInput(Problem):
    status = 422

    @classmethod
    def of(cls, field: str, detail: str, **members: Any) -> "InvalidInput":
        return cls(f"{field}: {detail}", field=field, **members)


class Unavailable(Problem):
    """A passing condition: the same request may succeed after `retry_after_s`."""

    status = 503

    def headers(self) -> dict[str, str]:
        return {"Retry-After": str(self.members.get("retry_after_s", 2))}


class Overloaded(Unavailable):
    status = 429


def quoted(value: object, depth: int = 2) -> str:
    """The start of a value's `repr`, at a cost that does not grow with the value. `reprlib` sorts a whole mapping."""
    if not isinstance(value, list | dict):
        text = repr(value[:_QUOTED_CHARACTERS] if isinstance(value, str | bytes) else value)
        return text if len(text) <= _QUOTED_CHARACTERS else f"{text[:_QUOTED_CHARACTERS]}..."
    shown = list(islice(value, _QUOTED_ITEMS if depth else 0))
    parts = [quoted(item, depth - 1) for item in shown]
    if isinstance(value, dict):
        parts = [f"{part}: {quoted(value[name], depth - 1)}" for part, name in zip(parts, shown, strict=True)]
    text = ", ".join(parts + ["..."] * (len(value) > len(shown)))
    return f"{{{text}}}" if isinstance(value, dict) else f"[{text}]"


def problem_from(exception: BaseException) -> Problem:
    """The problem that describes an exception. The text of an unexpected one stays out of it: log that instead."""
    if isinstance(exception, Problem):
        return exception
    if isinstance(exception, ValidationError):
        return problem_from_validation(exception.errors(include_url=False))
    if isinstance(exception, InputError):
        return InvalidInput(str(exception))
    return Problem("Upwell met an unexpected error. The server's log has the details.")


def problem_from_validation(errors: Sequence[Mapping[str, Any]]) -> InvalidInput:
    """One problem for pydantic's list of errors, naming each field, its value and what is accepted."""
    listed = [{"field": field_path(error["loc"]), "detail": _explain(error)} for error in errors[:MAX_LISTED_ERRORS]]
    detail = "; ".join(f"{item['field']}: {item['detail']}" if item["field"] else item["detail"] for item in listed)
    if len(errors) > len(listed):
        detail += f"; and {len(errors) - len(listed)} more"
    return InvalidInput(detail, field=listed[0]["field"] or None, errors=listed)


def field_path(location: Sequence[str | int]) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{part[:_QUOTED_CHARACTERS]}" for part in location)
    return "".join(parts).removeprefix(".")


def _explain(error: Mapping[str, Any]) -> str:
    if error["type"] == "missing":
        return "is required"
    if error["type"] == "extra_forbidden":
        return "is not a known field"
    if error["type"] == "value_error":  # our own validators quote the value themselves
        return str(error["msg"]).removeprefix("Value error, ")
    return f"{error['msg']} (got {quoted(error.get('input'))})"
