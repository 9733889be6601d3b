"""JSON lines: each answer whole, on a line of its own."""

from collections.abc import Iterable, Iterator

import orjson

from app.formats.output.answers import Answer, in_groups

_OPTIONS = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z | orjson.OPT_NON_STR_KEYS | orjson.OPT_APPEND_NEWLINE


def encode_json_lines(answers: Iterable[Answer]) -> Iterator[bytes]:
    for group in in_groups(answers, 100):
        # orjson takes contiguous numeric arrays itself, and hands the others to `default`.
        yield b"".join(orjson.dumps(answer, default=lambda array: array.tolist(), option=_OPTIONS) for answer in group)
