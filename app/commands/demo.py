"""`upwell demo`."""

import os
import secrets
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from app.commands import serve


def register(cli: typer.Typer) -> None:
    cli.command()(demo)


def demo(
    database: Annotated[Path, typer.Option(help="The demonstration's own SQLite file.", dir_okay=False)] = Path(
        "upwell-demo.db"
    ),
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="Port to listen on.", show_default="8000")] = None,
    then_serve: Annotated[bool, typer.Option("--serve/--no-serve", help="Serve it afterwards.")] = True,
) -> None:
    """Fill a separate database with simulated stations, a front and a satellite pass, and serve it."""
    from app.settings import Settings

    if database.exists():
        _check_is_demo(database)
        typer.echo(f"Using the simulated data in {database}. Delete that file to start afresh.")
    else:
        typer.echo("Simulating a station network, a cold front and a satellite pass...")
        _create(database)
        typer.echo(f"Wrote {database}. All of its data are simulated.")
    if not then_serve:
        return
    os.environ["UPWELL_DATABASE_URL"] = f"sqlite:///{database}"
    settings = Settings()
    if settings.admin_key is None:
        os.environ["UPWELL_ADMIN_KEY"] = secrets.token_hex(16)
        typer.echo(f"Admin key for this run: {os.environ['UPWELL_ADMIN_KEY']}")
    typer.echo(f"Open http://{settings.host}:{port or settings.port}/")
    serve.serve(port=port)


def _create(database: Path) -> None:
    """Under another name at first, so that an interrupted run leaves nothing half filled."""
    from app.errors import InvalidInput
    from app.services.demo.fill import fill_demo
    from app.services.operations.compiling import announcing_compilation
    from app.services.runtime import Runtime
    from app.settings import Settings

    try:
        scratch = tempfile.TemporaryDirectory(prefix=f"{database.name}-", dir=database.parent)
    except OSError as error:
        raise InvalidInput(f"{database} cannot be created: {error.strerror}. Choose another --database.") from None
    with scratch as directory:
        draft = Path(directory) / "draft.db"
        with Runtime.open(Settings(database_url=f"sqlite:///{draft}")) as runtime, announcing_compilation():
            fill_demo(runtime)
        for suffix in ("-wal", "-shm"):  # left by a killed server of an earlier file of this name
            Path(f"{database}{suffix}").unlink(missing_ok=True)
        draft.replace(database)


def _check_is_demo(database: Path) -> None:

    from app.errors import Conflict
    from app.storage.notice import is_demonstration

    if not is_demonstration(f"sqlite:///{database}"):
        raise Conflict(f"{database} was not made by `upwell demo`, so it is left alone. Choose another --database.")
