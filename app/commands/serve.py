"""`upwell serve`."""

import os
from typing import Annotated

import typer


def register(cli: typer.Typer) -> None:
    cli.command()(serve)


def serve(
    host: Annotated[str | None, typer.Option(help="Address to listen on.", show_default="127.0.0.1")] = None,
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="Port to listen on.", show_default="8000")] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Server processes.", show_default="1")] = None,
) -> None:
    """Migrate the database, then serve."""
    import uvicorn

    from app.services.keys import create_first_admin_key
    from app.services.runtime import Runtime

    # Worker processes read their settings from the environment.
    options = {"UPWELL_HOST": host, "UPWELL_PORT": port, "UPWELL_WORKERS": workers}
    os.environ.update({name: str(value) for name, value in options.items() if value is not None})
    with Runtime.open() as runtime:
        if key := create_first_admin_key(runtime):
            typer.echo(f"Admin key, shown only this once: {key}")
    settings = runtime.settings
    uvicorn.run(
        "app.main:create_app",
        factory=True,
        host=settings.host,
        port=settings.port,
        workers=settings.workers,
        timeout_graceful_shutdown=settings.shutdown_timeout_s,
        access_log=False,
    )
