"""Bodies that every route must refuse, each in a shape that is costly to read, and the routes that take a body."""

import gzip
import io
import json
import re
import zipfile
from functools import cache

from app.api.examples import EXAMPLE_TABLE, RETRIEVAL_EXAMPLES
from app.formats.json_requests import MAX_REQUEST_VALUES

HEADER, ROW = (line.encode() + b"\n" for line in EXAMPLE_TABLE.splitlines()[:2])
REQUEST = next(iter(RETRIEVAL_EXAMPLES.values()))["value"]


def operations_with_a_body(document):
    """The verb, a path, and the schema of the JSON body, or None where the body may be a file."""
    for template, operations in document["paths"].items():
        for verb, operation in operations.items():
            if content := operation.get("requestBody", {}).get("content"):
                schema = content["application/json"]["schema"] if list(content) == ["application/json"] else None
                yield verb.upper(), re.sub(r"\{\w+\}", "1", template), schema


def containers(schema, document, path=()):
    """The path and the schema of each list and object that a body may hold."""
    if "$ref" in schema:
        schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
    for choice in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), *schema.get("allOf", ())):
        yield from containers(choice, document, path)
    if schema.get("type") in ("array", "object"):
        yield path, schema
    for name, inner in schema.get("properties", {}).items():
        yield from containers(inner, document, (*path, name))
    for step, inner in ((0, schema.get("items")), ("name", schema.get("additionalProperties"))):
        if isinstance(inner, dict):
            yield from containers(inner, document, (*path, step))


def placed(path, text):
    """JSON that has `text` at a path."""
    for step in reversed(path):
        text = b"[%b]" % text if isinstance(step, int) else b'{"%b":%b}' % (step.encode(), text)
    return text


def listed(item, number):
    return b"[%b%b]" % ((item + b",") * (number - 1), item)


@cache
def keyed(number):
    return b"{%b}" % b",".join(b'"%x":0' % key for key in range(number))


def json_values(size_bytes):
    """Functions, by name, that make a value which is wrong wherever it stands."""

    def filled(item):
        return lambda: listed(item, size_bytes // (len(item) + 1))

    allowed = MAX_REQUEST_VALUES - 100  # the most that is parsed, and so the most costly
    return {
        **{f"a list of {item.decode()}": filled(item) for item in (b"{}", b"[]", b'"a"', b"0", b"250.15", b"NaN")},
        "a list of long integers": filled(b"9" * 4000),
        "a list of nests": filled(b"[" * 150 + b"]" * 150),
        "a list of long strings": lambda: listed(b'"%b"' % (b"a" * (size_bytes // allowed - 3)), allowed),
        "many keys": lambda: keyed(size_bytes // 11),
        "as many keys as are parsed": lambda: keyed(allowed),
        "one huge key": lambda: b'{"%b":0}' % (b"a" * size_bytes),
        "one huge string": lambda: b'["%b"]' % (b"a" * size_bytes),
        "a string of escapes": lambda: b'["%b"]' % (b'\\"\\\\' * (size_bytes // 4)),
        "a string outside ASCII": lambda: b'["%b"]' % ("\U0001f388".encode() * (size_bytes // 4)),
        "one huge number": lambda: b"9" * size_bytes,
        "deep lists": lambda: b"[" * (size_bytes // 2) + b"]" * (size_bytes // 2),
        "deep objects": lambda: b'{"a":' * (size_bytes // 6) + b"0" + b"}" * (size_bytes // 6),
    }


def whole_bodies(size_bytes):
    """Functions, by name, that make a body which no route can use. Compressed ones expand to about the size."""

    def lines(line, header=HEADER):
        return header + line * (size_bytes // len(line))

    return {
        "spaces": lambda: b" " * size_bytes,
        "zeros": lambda: bytes(size_bytes),
        "every byte": lambda: bytes(range(256)) * (size_bytes // 256),
        "JSON in Windows-1252": lambda: b'{"label":"%b\xfc"}' % (b"a" * size_bytes),
        "JSON in UTF-16": lambda: placed(["items"], listed(b"{}", size_bytes // 6)).decode().encode("utf-16"),
        "lines of prose": lambda: lines(b"no sounding here\n", b""),
        "gzip of blank lines": lambda: gzip.compress(lines(b"\n", b""), 1),
        "gzip of a header and blank lines": lambda: gzip.compress(lines(b"\n"), 1),
        "a header and comments": lambda: lines(b"# 1\n"),
        "a header and empty cells": lambda: lines(b"," * 5000 + b"\n"),
        "a header and bytes that are no text": lambda: lines(b"1" + b"\xfe" * 5000 + b"\n", HEADER + ROW * 600),
        "a header many times": lambda: lines(HEADER),
        "a header and one endless line": lambda: lines(b"1,"),
        "a zip of empty files": lambda: _empty_files(size_bytes // 100),
    }


@cache
def _empty_files(number):
    return zipped((str(name), b"") for name in range(number))


def batch_bodies(size_bytes):
    """Likewise, bodies whose fault is that they are no batch, though most of their items could be read."""
    wide = b",".join(b"atms:%d" % channel for channel in range(1, 400))
    wide_header, wide_row = b"time,latitude,longitude,%b\n" % wide, b"2021-12-10T00:00Z,1,2" + b",250.15" * 399 + b"\n"

    def batch(ending, items=10_000, **changes):
        levels = [250.15] * ((size_bytes // items - 500) // 7)
        item = json.dumps(REQUEST | changes | {"first_guess": {"temperature_k": levels}}, separators=(",", ":"))
        return lambda: b'{"items":%b%b' % (listed(item.encode(), items)[:-1], ending)

    return {
        "too many rows": lambda: HEADER + ROW * (size_bytes // len(ROW)),
        "too many wide rows": lambda: wide_header + wide_row * 10_001,
        "a second header at the end": lambda: HEADER + ROW * 9999 + b"time,latitude,longitude,msu:1\n",
        "a batch that is cut short": batch(b""),
        "a batch with NaN and a last comma": batch(b",NaN,]}", 9000),
        "a batch with an unknown field": batch(b'],"method":"auto"}'),
        "a batch of one item too many": batch(b"]}", 10_001),
        "a batch with too many diagnostics": batch(b"]}", diagnostics="full"),
    }


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in files:
            archive.writestr(name, content)
    return buffer.getvalue()
