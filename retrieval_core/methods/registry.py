"""The table of retrieval methods."""

import difflib
import importlib
from typing import Any

from retrieval_core.errors import InputError
from retrieval_core.methods.base import Method

METHOD_NAMES = (
    "auto",
    "optimal_estimation",
    "minimum_information",
    "adjusted",
    "regression",
    "classification",
    "library",
    "minimum_variance",
    "statistical",
    "relaxation",
)


def find_method(name: str) -> Method[Any]:
    """The method of that name, which lives in the module of that name."""
    if name not in METHOD_NAMES:
        near = difflib.get_close_matches(name, METHOD_NAMES, n=1)
        hint = f" Did you mean '{near[0]}'?" if near else ""
        raise InputError(f"Unknown method '{name}'.{hint} The methods are {', '.join(METHOD_NAMES)}.")
    method: Method[Any] = importlib.import_module(f"retrieval_core.methods.{name}").METHOD
    return method
