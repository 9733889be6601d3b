"""How long a request's lists and mappings may be. Lengths are checked before content, whose errors cost far more."""

from dataclasses import dataclass
from typing import Any

from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from app.errors import quoted

MAX_FIELDS = 100
MAX_NAME_CHARACTERS = 200
MAX_OPTION_VALUES = 1000


@dataclass(frozen=True)
class Length:
    """Metadata for a list: its length is checked first, and only its first faulty item is reported."""

    most: int
    least: int | None = None

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        items = handler(source)["items_schema"]
        bounded = core_schema.list_schema(items, min_length=self.least, max_length=self.most, fail_fast=True)
        return core_schema.no_info_before_validator_function(self._check, bounded)

    def _check(self, given: object) -> object:
        if isinstance(given, list) and len(given) > self.most:
            raise ValueError(f"there are {len(given):,} items; give at most {self.most:,}")
        return given


def few_fields(given: object) -> object:
    if isinstance(given, dict) and len(given) > MAX_FIELDS:
        raise ValueError(f"an object has {len(given):,} fields; none may have more than {MAX_FIELDS}")
    return given


def few_options(given: object) -> object:
    """Bound a method's options at every depth, since only the method knows their shape."""
    count, waiting = 0, [few_fields(given)]
    while waiting:
        if isinstance(value := waiting.pop(), dict | list):
            if (count := count + len(value)) > MAX_OPTION_VALUES:
                raise ValueError(f"there are more than {MAX_OPTION_VALUES:,} values")
            waiting += [*value, *value.values()] if isinstance(value, dict) else value
        elif isinstance(value, str) and len(value) > MAX_NAME_CHARACTERS:
            raise ValueError(f"{quoted(value)} is longer than {MAX_NAME_CHARACTERS} characters")
    return given
