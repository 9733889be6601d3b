"""What the Python API raises."""

import importlib.util
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class Error(Exception):
    """Any failure that Upwell can explain."""


class InputError(Error, ValueError):
    """A file, a Dataset or an argument cannot be used. The message names the cause."""


class ServiceError(Error):
    """A server refused, or did not answer. `status` is its HTTP status, if there was one."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


@contextmanager
def plain_errors() -> Iterator[None]:
    """The services' errors as this package's, without their tracebacks."""
    origin = (spec := importlib.util.find_spec("app")) and spec.origin
    if origin and not Path(origin).with_name("formats").is_dir():
        raise Error(f"{origin} hides Upwell's own package `app`. Rename it, or start Python in another folder.")

    from pydantic import ValidationError

    from app.errors import Problem, problem_from
    from retrieval_core import errors

    try:
        yield
    except (Problem, errors.InputError, ValidationError) as error:
        problem = problem_from(error)
        raise (InputError if problem.status < 500 else Error)(problem.detail) from None
