"""The table of retrieval methods."""

import difflib
from typing import Any

from retrieval_core.errors import InputError
from retrieval_core.methods import auto, optimal_estimation, relaxation
from retrieval_core.methods.base import Method
from retrieval_core.methods.fritz import adjusted, minimum_information
from retrieval_core.methods.mcmillin import classification, library, minimum_variance, regression
from retrieval_core.methods.westwater import statistical

METHODS: dict[str, Method[Any]] = {
    module.METHOD.name: module.METHOD
    for module in (
        *(auto, optimal_estimation, minimum_information, adjusted),
        *(regression, classification, library, minimum_variance, statistical, relaxation),
    )
}
METHOD_NAMES = tuple(METHODS)


def find_method(name: str) -> Method[Any]:
    """The method of that name, or an error that suggests the near match."""
    if name not in METHODS:
        near = difflib.get_close_matches(name, METHODS, n=1)
        hint = f" Did you mean '{near[0]}'?" if near else ""
        raise InputError(f"Unknown method '{name}'.{hint} The methods are {', '.join(METHODS)}.")
    return METHODS[name]
