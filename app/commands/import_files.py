"""`upwell import`."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

MOST_SHOWN = 10
_LACKING, _PAIRING = "For files that lack it", "Collocations"


def register(cli: typer.Typer) -> None:
    cli.command("import")(import_files)


def import_files(
    files: Annotated[
        list[Path],
        typer.Argument(exists=True, dir_okay=False, help="Station lists, soundings, forecasts and observation files."),
    ],
    contents: Annotated[
        Literal["stations", "soundings", "forecasts", "collocations"] | None,
        typer.Option("--as", help="What the files hold.", show_default="recognised by content"),
    ] = None,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="List every rejection, repair and flag.")] = False,
    station_id: Annotated[str | None, typer.Option(help="An id or alias.", rich_help_panel=_LACKING)] = None,
    time: Annotated[str | None, typer.Option(help="Such as 1999-05-04T00:00Z.", rich_help_panel=_LACKING)] = None,
    latitude: Annotated[float | None, typer.Option(help="Degrees north.", rich_help_panel=_LACKING)] = None,
    longitude: Annotated[float | None, typer.Option(help="Degrees east.", rich_help_panel=_LACKING)] = None,
    elevation_m: Annotated[float | None, typer.Option(help="Above sea level.", rich_help_panel=_LACKING)] = None,
    kind: Annotated[str | None, typer.Option(help="radiosonde or model.", rich_help_panel=_LACKING)] = None,
    max_distance_km: Annotated[float | None, typer.Option(show_default="100", rich_help_panel=_PAIRING)] = None,
    max_time_gap_h: Annotated[float | None, typer.Option(show_default="3", rich_help_panel=_PAIRING)] = None,
    radiance_kind: Annotated[
        str | None,
        typer.Option(
            help="brightness, antenna or simulated.", show_default="as the file says", rich_help_panel=_PAIRING
        ),
    ] = None,
    radiometer: Annotated[
        str | None, typer.Option(help="The instrument id, if several fit the file.", rich_help_panel=_PAIRING)
    ] = None,
    utc_offset_h: Annotated[
        float | None, typer.Option(help="For RPG and MTP-5 files in local time.", rich_help_panel=_PAIRING)
    ] = None,
) -> None:
    """Add files to the library: stations, soundings, forecasts, then collocations. The server may keep running.

    Exits with 1 if a file held nothing usable.
    """
    from app.errors import InvalidInput, TooLarge
    from app.services.importing.importer import Importer
    from app.services.library.collocation_upload import CollocationOptions
    from app.services.library.sounding_placement import SoundingFacts
    from app.services.operations.compiling import announcing_compilation
    from app.services.runtime import Runtime

    site = {"station_id": station_id, "latitude": latitude, "longitude": longitude, "elevation_m": elevation_m}
    pairing = {"max_distance_km": max_distance_km, "max_time_gap_h": max_time_gap_h, "utc_offset_h": utc_offset_h}
    facts = SoundingFacts.model_validate(site | {"time": time, "kind": kind})
    options = CollocationOptions.model_validate(
        site | pairing | {"radiometer": radiometer, "radiance_kind": radiance_kind}
    )
    if piped := [path for path in files if not path.is_file()]:
        raise InvalidInput(f"{piped[0]} is a pipe. Save it as a file first; it may stay compressed.")
    failed = False
    with Runtime.open() as runtime, announcing_compilation():
        importer = Importer(runtime, facts, options)
        for holding, paths in importer.plan(files, contents):
            title = ", ".join(path.name for path in paths)
            try:
                with ExitStack() as stack:
                    opened = [
                        (path.name if paths[1:] else None, stack.enter_context(path.open("rb"))) for path in paths
                    ]
                    report = importer.upload(holding, opened, stack.enter_context(_progress_bar(title, holding)))
            except (InvalidInput, TooLarge) as problem:
                typer.echo(f"{title}: {problem.detail}", err=True)
                failed = True
            else:
                _show(f"{title}: {holding}", report, verbose)
    if failed:
        raise typer.Exit(1)


@contextmanager
def _progress_bar(title: str, holding: str) -> Iterator[Callable[[], None]]:
    """The files are streamed, so the number of items is not known beforehand."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    count = TextColumn(f"{{task.completed:,.0f}} {holding} read")
    columns = (TextColumn("{task.description:.40}", markup=False), BarColumn(), count, TimeElapsedColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task(title, total=None)
        yield lambda: progress.advance(bar)


def _show(title: str, report: dict[str, Any], verbose: bool) -> None:
    counted = [name for name in ("created", "updated", "unchanged", "rejected", "flagged") if name in report]
    typer.echo(f"{title} " + ", ".join(f"{report[name]:,} {name}" for name in counted))
    remarks, totals = [], Counter[str]()
    for item in report["items"]:
        found = {
            "rejected": [item.get("reason")],
            "flagged": [item.get("flag_reason")],
            "repaired": item.get("repairs"),
        }
        for verb, texts in found.items():
            for text in filter(None, texts or ()):
                totals[verb] += 1
                if verbose or (verb != "repaired" and totals[verb] <= MOST_SHOWN):
                    remarks.append(f"  {item['where']}: {verb}: {text}")
    if unshown := totals.total() - len(remarks):
        remarks.append(
            f"  --verbose lists {unshown:,} more {'remark' if unshown == 1 else 'remarks'}, such as repairs."
        )
    for remark in remarks:
        typer.echo(remark)
