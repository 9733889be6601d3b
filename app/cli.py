"""The `upwell` command."""

import os
import sys
from typing import Annotated

import typer

from app.discovery import modules_of
from app.version import VERSION

BLAS_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"upwell {VERSION}")
        raise typer.Exit


def create_cli() -> typer.Typer:
    cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @cli.callback()
    def upwell(
        version: Annotated[
            bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
        ] = False,
    ) -> None:
        """Sounder radiances in, atmospheric soundings out. Settings are UPWELL_* environment variables."""

    for module in modules_of("app.commands"):
        if hasattr(module, "register"):
            module.register(cli)
    return cli


def main() -> None:
    # The matrices are small and workers already fill the cores. This has to happen before numpy is imported.
    for variable in BLAS_THREAD_VARIABLES:
        os.environ.setdefault(variable, "1")

    from pydantic import ValidationError

    from app.errors import Problem, problem_from
    from retrieval_core.errors import InputError

    try:
        create_cli()()
    except (Problem, InputError, ValidationError) as error:
        sys.exit(f"upwell: {problem_from(error).detail}")
