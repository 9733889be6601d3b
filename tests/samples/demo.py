"""The database of `upwell demo`, made once for a whole test run."""

import fcntl
import os
import shutil

from typer.testing import CliRunner

from app.cli import create_cli


def demo(*arguments):
    return CliRunner().invoke(create_cli(), ["demo", *map(str, arguments)], catch_exceptions=False).output


def copy_of_demo(tmp_path_factory):
    """The path of a copy that the caller may change."""
    base = tmp_path_factory.getbasetemp()
    original = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "upwell-demo.db"
    with original.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not original.exists():
            demo("--database", original, "--no-serve")
    return shutil.copy(original, tmp_path_factory.mktemp("demo"))
