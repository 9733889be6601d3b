"""`upwell retrieve`."""

import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from app.commands import file_options as shared

if TYPE_CHECKING:
    from app.services.jobs.chunks import JobCounts
    from app.services.runtime import Runtime

STANDARD_OUTPUT = Path("-")


def register(cli: typer.Typer) -> None:
    cli.command()(retrieve)


def retrieve(
    files: Annotated[
        list[Path],
        typer.Argument(exists=True, help="Observation tables, the files of satellites and radiometers, or folders."),
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A .nc, .csv or .jsonl file; - for standard output.")
    ] = None,
    store: Annotated[bool, typer.Option("--store", help="Keep the soundings in the database.")] = False,
    merge: Annotated[
        bool, typer.Option("--merge", help="Combine the instruments of one satellite on the widest footprint.")
    ] = False,
    format_name: Annotated[
        str | None, typer.Option("--format", help="netcdf, csv or jsonl, if the output's name does not say.")
    ] = None,
    method: shared.Method = "auto",
    levels: shared.Levels = "native",
    diagnostics: Annotated[str, typer.Option(help="summary or full.")] = "summary",
    radiance_kind: shared.RadianceKind = None,
    workers: shared.Workers = None,
    station_id: shared.StationId = None,
    latitude: shared.Latitude = None,
    longitude: shared.Longitude = None,
    elevation_m: shared.Elevation = None,
    radiometer: shared.Radiometer = None,
    utc_offset_h: shared.UtcOffset = None,
) -> None:
    """Turn observation files into soundings, without a server. The database's library is used if there is one."""
    from app.commands.input_files import opened_files
    from app.errors import InvalidInput
    from app.services.jobs.foreground import retrieve_files
    from app.services.jobs.options import FileOptions

    if output is None and not store:
        raise InvalidInput("Say where the soundings go: --output FILE, --store, or both.")
    format_name = _format_for(output or STANDARD_OUTPUT, format_name)
    if output and output.exists() and any(map(output.samefile, files)):
        raise InvalidInput(f"The output {output} is one of the input files. Choose another name.")
    site = {"station_id": station_id, "latitude": latitude, "longitude": longitude, "elevation_m": elevation_m}
    reading = {"radiometer": radiometer, "utc_offset_h": utc_offset_h, "radiance_kind": radiance_kind}
    options = FileOptions.model_validate(
        {
            "method": method,
            "levels": levels,
            "diagnostics": diagnostics,
            "store": store,
            "merge": merge,
            **site,
            **reading,
        }
    )
    with ExitStack() as stack:
        inputs = list(opened_files(files, output, stack))
        if piped := [name for name, stream in inputs if not stream.seekable()]:
            raise InvalidInput(f"{piped[0]} is a pipe. Save it as a file first; it may stay compressed.")
        tally = retrieve_files(
            stack.enter_context(_runtime(must_last=store)),
            inputs,
            options,
            stack.enter_context(_replacing(output)) if output else None,
            format_name,
            workers=workers or shared.usable_cores(),
            on_progress=stack.enter_context(_progress_bar()),
        )
    _report(tally, output, store)
    if not tally.flags:
        raise typer.Exit(1)


def _format_for(output: Path, chosen: str | None) -> str:
    from app.errors import InvalidInput
    from app.formats.output import FORMATS

    by_suffix = {writer.suffix: name for name, writer in FORMATS.items()}
    name = chosen or ("jsonl" if output == STANDARD_OUTPUT else by_suffix.get(output.suffix.lower()))
    if name is None or name not in FORMATS:
        accepted = f"End its name with {', '.join(by_suffix)}, or give --format {', '.join(FORMATS)}"
        raise InvalidInput(f"{chosen or output.name!r} names no format for the output. {accepted}.")
    return name


@contextmanager
def _runtime(*, must_last: bool) -> Iterator["Runtime"]:
    """With no database named or present, an empty one stands in and is not left behind, unless it must last."""
    from app.services.runtime import Runtime
    from app.settings import Settings

    settings = Settings()
    with tempfile.TemporaryDirectory(prefix="upwell-") as folder:
        is_named = "database_url" in settings.model_fields_set
        if not is_named and not Path(settings.database_url.removeprefix("sqlite:///")).exists():
            typer.echo("There is no database here, so the built-in climatology is the only prior.", err=True)
            settings = settings if must_last else Settings(database_url=f"sqlite:///{folder}/upwell.db")
        with Runtime.open(settings) as runtime:
            yield runtime


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    """The file appears whole or not at all, and an earlier one survives a failure."""
    from app.errors import InvalidInput

    if path == STANDARD_OUTPUT:
        yield sys.stdout.buffer
        return
    in_place = path.exists() and not path.is_file()  # a device or a pipe must not be replaced
    partial = path if in_place else path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        file = partial.open("wb")
    except OSError as error:
        raise InvalidInput(f"The output {path} cannot be written: {error.strerror}.") from error
    try:
        with file:
            yield file
        if not in_place:
            partial.replace(path)
    finally:
        if not in_place:
            partial.unlink(missing_ok=True)


@contextmanager
def _progress_bar() -> Iterator[Callable[[int, int], None]]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        bar = progress.add_task("Reading", total=None)
        yield lambda done, total: progress.update(bar, description="Retrieving", completed=done, total=total)


def _report(tally: "JobCounts", output: Path | None, stored: bool) -> None:
    flags = ", ".join(f"{tally.flags[flag]:,} {flag}" for flag in ("good", "suspect", "bad"))
    fate = " and ".join(["stored"] * stored + [f"written to {output}"] * bool(output))
    lines = [f"{tally.flags.total():,} soundings ({flags}) {fate}."]
    lines += [f"{count:,} fields of view of {name} were merged into them." for name, count in tally.merged.items()]
    if tally.failures:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in tally.failures.most_common())
        teller = "The output" if output else "--output"
        lines.append(f"{tally.failures.total():,} items failed ({reasons}). {teller} says why, for each.")
    lines += [f"Note on {count:,} of them: {note}" for note, count in tally.notes.most_common()]
    typer.echo("\n".join(lines), err=True)
