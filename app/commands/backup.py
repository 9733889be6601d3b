"""`upwell backup` and `upwell restore`."""

from pathlib import Path
from typing import Annotated

import typer


def register(cli: typer.Typer) -> None:
    cli.command()(backup)
    cli.command()(restore)


def backup(file: Annotated[Path, typer.Argument(help="A new file.", dir_okay=False)]) -> None:
    """Copy the whole database to one file. The server may keep running."""
    from app.services.runtime import Runtime
    from app.settings import Settings
    from app.storage.backup import back_up

    # Without a migration, which would create a missing SQLite file and then back up nothing.
    with Runtime(Settings()) as runtime:
        typer.echo(f"Wrote {file}: {_summary(back_up(runtime.database, file))}")


def restore(
    file: Annotated[Path, typer.Argument(help="Made by `upwell backup`.", exists=True, dir_okay=False)],
) -> None:
    """Fill an empty database, of either kind, from a backup."""
    from app.services.runtime import Runtime
    from app.storage import backup

    with Runtime.open() as runtime:
        typer.echo(f"Restored {_summary(backup.restore(runtime.database, file))}")


def _summary(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} {table}" for table, count in counts.items() if count) or "an empty database"
