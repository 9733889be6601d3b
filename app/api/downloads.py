"""Soundings in the format that the client asks for, by `format=` or Accept, unless it has them already."""

import hashlib
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import chain
from typing import Annotated, Any, Literal

from fastapi import Depends, Query, Request, Response
from fastapi.responses import StreamingResponse

from app.api.openapi import problem_responses
from app.api.responses import JsonResponse
from app.errors import InvalidInput, NotAcceptable
from app.formats.output import FORMATS, coverage_json, encode_answers
from app.formats.output.answers import Answer, position_text, time_of
from app.formats.output.skew_t import skew_t
from app.formats.output.spc import spc_text
from app.serialisation import json_bytes
from app.version import VERSION
from retrieval_core.atmosphere.grid import LevelChoice

FormatName = Literal["json", "csv", "spc", "netcdf", "covjson", "png", "svg"]


@dataclass(frozen=True)
class Writer:
    media_types: tuple[str, ...]  # the first is the one that is sent
    suffix: str
    write: Callable[[Answer], bytes]


def collection_bytes(
    answers: Sequence[Answer],
    name: str,
    quantities: Sequence[str] = tuple(coverage_json.QUANTITIES),
    *,
    on_fixed_levels: bool = False,
) -> bytes:
    """Several profiles as `csv`, `netcdf` or `covjson`."""
    if name == "covjson":
        return json_bytes(coverage_json.coverage_collection(answers, quantities))
    levels_hpa = {hpa for answer in answers for hpa in answer["profile"]["pressure_hpa"]} if on_fixed_levels else ()
    return b"".join(encode_answers(answers, name, tuple(sorted(levels_hpa, reverse=True)) or "native"))


def streamed_format(accept: str) -> str | None:
    """The one of `FORMATS` that an Accept header names."""
    return next((name for name, writer in FORMATS.items() if writer.media_type in accept), None)


def streamed(blocks: Iterator[bytes], name: str, stem: str) -> StreamingResponse:
    """A file in one of `FORMATS`."""
    first = next(blocks, b"")  # a failure up to here can still be told as a problem document
    headers = {"Content-Disposition": f'attachment; filename="{stem}{FORMATS[name].suffix}"'}
    return StreamingResponse(chain([first], blocks), media_type=FORMATS[name].media_type, headers=headers)


def attachment(content: bytes | str, writer: Writer, stem: str, shown: str = "attachment") -> Response:
    headers = {"Content-Disposition": f'{shown}; filename="{stem}.{writer.suffix}"'}
    return Response(content, media_type=writer.media_types[0], headers=headers)


WRITERS: dict[FormatName, Writer] = {
    "json": Writer(("application/json",), "json", json_bytes),
    "csv": Writer(("text/csv",), "csv", lambda answer: collection_bytes([answer], "csv")),
    "spc": Writer(("text/plain",), "txt", spc_text),
    "netcdf": Writer(
        ("application/x-netcdf", "application/netcdf"), "nc", lambda answer: collection_bytes([answer], "netcdf")
    ),
    "covjson": Writer(
        (coverage_json.MEDIA_TYPE, coverage_json.EDR_MEDIA_TYPE),
        "covjson",
        lambda document: json_bytes(coverage_json.coverage(document)),
    ),
    "png": Writer(("image/png",), "png", partial(skew_t, image_format="png")),
    "svg": Writer(("image/svg+xml",), "svg", partial(skew_t, image_format="svg")),
}

NOT_MODIFIED: dict[int | str, dict[str, Any]] = {304: {"description": "Unchanged since the `If-None-Match` tag"}}
DOWNLOAD_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {"content": {writer.media_types[0]: {} for writer in WRITERS.values()}},
    **NOT_MODIFIED,
    **problem_responses(406),
}


def conditional(request: Request, basis: Any, respond: Callable[[], Response]) -> Response:
    """`respond()` with an ETag, or 304. `basis` is whatever decides the answer besides the address."""
    if request.method != "GET":
        return respond()
    digest = hashlib.blake2b(json_bytes([VERSION, request.url.path, request.url.query, basis]), digest_size=16)
    tag = f'"{digest.hexdigest()}"'
    known = {part.strip().removeprefix("W/") for part in request.headers.get("if-none-match", "").split(",")}
    response = Response(status_code=304) if known & {tag, "*"} else respond()
    # Weak, since pictures and netCDF files record when they were made.
    response.headers.update({"ETag": f"W/{tag}", "Cache-Control": "private, no-cache", "Vary": "Accept"})
    return response


@dataclass(frozen=True)
class Negotiated:
    request: Request
    format: FormatName
    on_fixed_levels: bool = False

    @classmethod
    def of(cls, request: Request, name: FormatName | None = None) -> "Negotiated":
        return cls(request, name or format_from_accept(request.headers.get("accept", "")))

    def on(self, levels: LevelChoice) -> "Negotiated":
        """For a document on those levels. Unless they are native, netCDF makes pressure a dimension."""
        return replace(self, on_fixed_levels=levels != "native")

    def respond(self, document: Answer) -> Response:
        """The document in the chosen format."""
        return self.respond_unless_known(document, lambda: document)

    def respond_unless_known(self, basis: Any, make: Callable[[], Answer]) -> Response:
        """Likewise, for a document that costs more to make than the `basis` which decides it."""
        return conditional(self.request, [self.format, basis], lambda: self._write(make()))

    def _write(self, document: Answer) -> Response:
        if self.format == "json":
            return JsonResponse(document)
        if not len(document["profile"]["pressure_hpa"]):
            detail = f"Every one of `levels` is below the ground, so there is nothing to write as {self.format}."
            raise InvalidInput(detail, field="levels")
        writer, shown = WRITERS[self.format], "inline" if self.format in ("png", "svg", "covjson") else "attachment"
        if self.format == "netcdf":
            content = collection_bytes([document], "netcdf", on_fixed_levels=self.on_fixed_levels)
        else:
            content = writer.write(document)
        response = attachment(content, writer, _file_stem(document), shown)
        if self.format == "covjson":
            response.headers["Content-Type"] = preferred_media_type(self.request, writer.media_types)
        return response


def _file_stem(document: Answer) -> str:
    name = document.get("label") or document.get("station_id") or position_text(document)
    return re.sub(r"[^\w.-]+", "_", f"{name[:40]}_{time_of(document):%Y%m%dT%H%MZ}", flags=re.ASCII).lstrip("._-")


async def _negotiate(
    request: Request,
    name: Annotated[
        FormatName | None, Query(alias="format", description="Overrides the Accept header. The default is JSON.")
    ] = None,
) -> Negotiated:
    return Negotiated.of(request, name)


@lru_cache(maxsize=32)
def format_from_accept(header: str) -> FormatName:
    """The format that the client rates highest (RFC 9110, 12.5.1). Ties go to a named type, then to JSON."""
    ratings = _ratings(header or "*/*")
    if "text/html" in ratings:  # a browser's address bar, which also lists image types
        return "json"

    def rating(name: FormatName) -> tuple[float, int]:
        return _rating(ratings, WRITERS[name].media_types)

    best = max(WRITERS, key=rating)
    if rating(best)[0] <= 0:
        offered = ", ".join(writer.media_types[0] for writer in WRITERS.values())
        raise NotAcceptable(f"Accept: {header[:100]!r} allows none of the formats on offer: {offered}.")
    return best


def preferred_media_type(request: Request, offered: Sequence[str]) -> str:
    """The one that the client rates highest, or the first if it accepts none."""
    ratings = _ratings(request.headers.get("accept", ""))
    return max(offered, key=lambda media_type: _rating(ratings, [media_type]))


def _rating(ratings: dict[str, float], named: Sequence[str]) -> tuple[float, int]:
    patterns = [*named, f"{named[0].split('/')[0]}/*", "*/*"]
    found = next((pattern for pattern in patterns if pattern in ratings), None)
    return (ratings[found], -found.count("*")) if found else (0, 0)


def _ratings(header: str) -> dict[str, float]:
    ratings = {}
    for entry in header.lower().split(","):
        quality = re.search(r";\s*q=(\d*\.?\d+)", entry)
        ratings[entry.split(";")[0].strip()] = float(quality[1]) if quality else 1.0
    return ratings


Download = Annotated[Negotiated, Depends(_negotiate)]
