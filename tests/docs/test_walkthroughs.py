"""The walk-throughs in docs/guides are run as a reader would run them, and must print what they show."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import skip_or_fail_in_ci
from tools.experiments.guides import python_examples
from tools.experiments.server import ADMIN_KEY

ROOT = Path(__file__).parents[2]
STEP = re.compile(r"^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.DOTALL | re.MULTILINE)
DECIMAL = re.compile(r"-?\d+\.\d+")
FRESH_START = "starts again from an empty database"
END_OF_STEP = "end of step\n"
TOLERANCE = {"abs": 0.5, "rel": 0.004}  # about 1 K in a temperature: a refitted prior moves the last digits


def reads_like(printed, shown):
    """Words and whole numbers are the same, and decimals are close."""
    match = re.fullmatch(r"(-?[\d.]+)".join(map(re.escape, DECIMAL.split(shown))), printed)
    expected = pytest.approx([float(number) for number in DECIMAL.findall(shown)], **TOLERANCE)
    return match is not None and [float(number) for number in match.groups()] == expected


def printed_by(commands, server, database_url, folder):
    """Each command's output. They share one shell, which stops at the first failure."""
    script = "".join(f"{command}printf '{END_OF_STEP}'\n" for command in commands)
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "UPWELL_ADMIN_KEY": ADMIN_KEY,
        "UPWELL_DATABASE_URL": database_url,
        "no_proxy": "127.0.0.1",
    }
    shell = ["bash", "-euo", "pipefail", "-c", script.replace("localhost:8000", server.url)]
    result = subprocess.run(
        shell, cwd=folder, env=environment, capture_output=True, text=True, timeout=300, check=False
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout.split(END_OF_STEP)[:-1]


@pytest.mark.parametrize(("user", "part"), [("client", 0), ("forecaster", 0), ("admin", 0), ("admin", 1)])
def test_a_walkthrough_prints_what_it_shows(user, part, live_server, tmp_path, capsys):
    if not (shutil.which("curl") and shutil.which("jq")):
        skip_or_fail_in_ci("curl or jq is not on PATH")
    database = tmp_path / "upwell.db"
    if user == "forecaster":
        subprocess.run([sys.executable, "-m", "app", "demo", "--no-serve", "--database", database], check=True)
    steps = STEP.findall((ROOT / "docs" / "guides" / f"{user}.md").read_text().split(FRESH_START)[part])
    assert steps
    url = f"sqlite:///{database}"
    server = live_server(url)
    if user == "forecaster":
        run_python_examples("A running service", capsys, server.url)
    outputs = printed_by([command for command, _ in steps], server, url, tmp_path)
    for (command, shown), printed in zip(steps, outputs, strict=True):
        assert reads_like(printed, shown), f"{command}\nprinted:\n{printed}\nbut the page shows:\n{shown}"


def test_the_python_example_prints_what_it_shows(capsys):
    run_python_examples("The core", capsys)


def run_python_examples(heading, capsys, url=""):
    """tests/deploy runs the guide's other sections, from a wheel."""
    code, shown = python_examples(heading)
    capsys.readouterr()
    exec(code.replace("http://localhost:8000", url), {})
    printed = capsys.readouterr().out
    assert reads_like(printed, shown), f"printed:\n{printed}\nbut the page shows:\n{shown}"
