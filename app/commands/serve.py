"""`upwell serve`."""

import gc
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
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
    gc.set_threshold(500_000)  # importing makes no garbage, and looking for some takes a tenth of the start
    import uvicorn

    from app.logs import logging_config
    from app.services.operations.keys import create_first_admin_key
    from app.services.runtime import Runtime

    # Worker processes read their settings from the environment.
    options = {"UPWELL_HOST": host, "UPWELL_PORT": port, "UPWELL_WORKERS": workers}
    os.environ.update({name: str(value) for name, value in options.items() if value is not None})
    with Runtime.open() as runtime:
        if key := create_first_admin_key(runtime):
            typer.echo(f"Admin key, shown only this once: {key}")
    settings = runtime.settings
    with _shared_metrics(settings.workers):
        uvicorn.run(
            "app.main:create_app",
            factory=True,
            host=settings.host,
            port=settings.port,
            workers=settings.workers,
            timeout_graceful_shutdown=settings.shutdown_timeout_s,
            timeout_worker_healthcheck=60,  # a worker that is busy importing or compiling is not dead
            log_config=logging_config(settings.log_level),
            access_log=False,
        )


@contextmanager
def _shared_metrics(workers: int) -> Iterator[None]:
    """Several workers pool their metrics through files, so that whichever one answers /metrics gives the total."""
    if workers == 1:
        yield
        return
    with tempfile.TemporaryDirectory(prefix="upwell-metrics-") as directory:
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = directory
        yield
