"""`upwell watch`."""

from pathlib import Path
from typing import Annotated

import typer

from app.commands import file_options as shared


def register(cli: typer.Typer) -> None:
    cli.command()(watch)


def watch(
    folder: Annotated[Path, typer.Argument(exists=True, file_okay=False, help="Where files land.")],
    once: Annotated[bool, typer.Option("--once", help="Take what is ready now, and end.")] = False,
    settle_s: Annotated[float, typer.Option(min=0, max=3600, help="How long a file must stay the same.")] = 5,
    wait_s: Annotated[float, typer.Option(min=0, help="How long it may wait for its partner, or its end.")] = 600,
    method: shared.Method = "auto",
    levels: shared.Levels = "native",
    radiance_kind: shared.RadianceKind = None,
    workers: shared.Workers = None,
    station_id: shared.StationId = None,
    latitude: shared.Latitude = None,
    longitude: shared.Longitude = None,
    elevation_m: shared.Elevation = None,
    radiometer: shared.Radiometer = None,
    utc_offset_h: shared.UtcOffset = None,
) -> None:
    """Take in the station lists, soundings, forecasts and instrument files that land in a folder. It needs no server.

    Radiances are retrieved, stored and learned from. Each file then moves to done/, or with its reason to failed/.
    With --once, exits with 1 if a file failed or the database is away.
    """
    from app.errors import InvalidInput
    from app.services.jobs.options import FileOptions
    from app.services.runtime import Runtime
    from app.services.watching.folder import Folder
    from app.services.watching.watcher import Patience, Watcher, waiting_out_outages
    from app.settings import Settings
    from app.storage.migrate import migrate

    site = {"station_id": station_id, "latitude": latitude, "longitude": longitude, "elevation_m": elevation_m}
    reading = {"radiometer": radiometer, "utc_offset_h": utc_offset_h, "radiance_kind": radiance_kind}
    options = FileOptions.model_validate({"method": method, "levels": levels, **site, **reading})
    watched, patience = Folder(folder), Patience(settle_s, wait_s)
    with Runtime(Settings()) as runtime:
        database = runtime.database
        if database.is_sqlite and Path(str(database.url.database)).resolve().is_relative_to(folder.resolve()):
            raise InvalidInput(f"The database is inside {folder}, whose files are moved. Watch a folder of its own.")
        with watched.held():
            watcher = Watcher(runtime, watched, options, patience, typer.echo, workers or shared.usable_cores())
            if not once:
                waiting_out_outages(lambda: migrate(database), patience, typer.echo)
                watcher.run()
            migrate(database)
            watcher.run_once()
    if watcher.failure_count:
        raise typer.Exit(1)
