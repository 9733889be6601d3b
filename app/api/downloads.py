"""One sounding in the format that the client asks for, by `format=` or the Accept header."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import Depends, Query, Request, Response

from app.api.etags import NOT_MODIFIED, conditional
from app.api.openapi import problem_responses
from app.api.responses import json_bytes
from app.errors import InvalidInput, NotAcceptable
from app.formats.output import FORMATS, coverage_json
from app.formats.output.single_profile import Document, position_text, time_of
from app.formats.output.skew_t import skew_t
from app.formats.output.spc import spc_text

FormatName = Literal["json", "csv", "spc", "netcdf", "covjson", "png", "svg"]


@dataclass(frozen=True)
class Writer:
    media_types: tuple[str, ...]  # the first is the one that is sent
    suffix: str
    write: Callable[[Document], bytes]


def _as_table(name: str, document: Document) -> bytes:
    return b"".join(FORMATS[name].encode([document]))


WRITERS: dict[FormatName, Writer] = {
    "json": Writer(("application/json",), "json", json_bytes),
    "csv": Writer(("text/csv",), "csv", partial(_as_table, "csv")),
    "spc": Writer(("text/plain",), "txt", spc_text),
    "netcdf": Writer(("application/x-netcdf", "application/netcdf"), "nc", partial(_as_table, "netcdf")),
    "covjson": Writer(
        (coverage_json.MEDIA_TYPE, "application/prs.coverage+json"),
        "covjson",
        lambda document: json_bytes(coverage_json.coverage(document)),
    ),
    "png": Writer(("image/png",), "png", partial(skew_t, image_format="png")),
    "svg": Writer(("image/svg+xml",), "svg", partial(skew_t, image_format="svg")),
}

DOWNLOAD_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {"content": {writer.media_types[0]: {} for writer in WRITERS.values()}},
    **NOT_MODIFIED,
    **problem_responses(406),
}


@dataclass(frozen=True)
class Negotiated:
    request: Request
    format: FormatName

    def respond(self, document: Document) -> Response:
        """The document in the chosen format."""
        return self.respond_unless_known(document, lambda: document)

    def respond_unless_known(self, basis: Any, make: Callable[[], Document]) -> Response:
        """Likewise, for a document that costs more to make than the `basis` which decides it."""
        return conditional(self.request, [self.format, basis], lambda: self._write(make()))

    def _write(self, document: Document) -> Response:
        writer, headers = WRITERS[self.format], {}
        if self.format != "json":
            if not len(document["profile"]["pressure_hpa"]):
                detail = f"Every one of `levels` is below the ground, so there is nothing to write as {self.format}."
                raise InvalidInput(detail, field="levels")
            shown = "inline" if self.format in ("png", "svg", "covjson") else "attachment"
            headers["Content-Disposition"] = f'{shown}; filename="{_file_stem(document)}.{writer.suffix}"'
        return Response(writer.write(document), media_type=writer.media_types[0], headers=headers)


def _file_stem(document: Document) -> str:
    name = document.get("label") or document.get("station_id") or position_text(document)
    return re.sub(r"[^\w.-]+", "_", f"{name[:40]}_{time_of(document):%Y%m%dT%H%MZ}", flags=re.ASCII).lstrip("._-")


async def _negotiate(
    request: Request,
    name: Annotated[
        FormatName | None, Query(alias="format", description="Overrides the Accept header. The default is JSON.")
    ] = None,
) -> Negotiated:
    return Negotiated(request, name or format_from_accept(request.headers.get("accept", "")))


def format_from_accept(header: str) -> FormatName:
    """The format that the client rates highest (RFC 9110, 12.5.1). Ties go to a named type, then to JSON."""
    ratings = _ratings(header or "*/*")
    if "text/html" in ratings:  # a browser's address bar, which also lists image types
        return "json"

    def rating(name: FormatName) -> tuple[float, int]:
        named = WRITERS[name].media_types
        patterns = [*named, f"{named[0].split('/')[0]}/*", "*/*"]
        found = next((pattern for pattern in patterns if pattern in ratings), None)
        return (ratings[found], -found.count("*")) if found else (0, 0)

    best = max(WRITERS, key=rating)
    if rating(best)[0] <= 0:
        offered = ", ".join(writer.media_types[0] for writer in WRITERS.values())
        raise NotAcceptable(f"Accept: {header[:100]!r} allows none of the formats on offer: {offered}.")
    return best


def _ratings(header: str) -> dict[str, float]:
    ratings = {}
    for entry in header.lower().split(","):
        quality = re.search(r";\s*q=(\d*\.?\d+)", entry)
        ratings[entry.split(";")[0].strip()] = float(quality[1]) if quality else 1.0
    return ratings


Download = Annotated[Negotiated, Depends(_negotiate)]
