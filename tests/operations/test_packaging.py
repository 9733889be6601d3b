"""What is shipped is whole. `python -m tools.check_install` goes further, and serves from new installations."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import yaml

CHECKOUT = Path(__file__).resolve().parents[2]
PACKAGES = ("app", "retrieval_core")


def test_the_wheel_holds_every_file_of_the_packages(tmp_path):
    for package in PACKAGES:
        shutil.copytree(CHECKOUT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    sources = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "LICENSE", "README.md"):
        shutil.copy(CHECKOUT / name, tmp_path)
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=tmp_path, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == sources


def test_the_compose_file_is_valid_and_publishes_only_the_gateway():
    plugin = shutil.which("docker") and not subprocess.run(["docker", "compose", "version"], check=False).returncode
    if not plugin and not shutil.which("docker-compose"):
        pytest.skip("Docker Compose is not installed")
    command = ["docker", "compose"] if plugin else ["docker-compose"]
    services = yaml.safe_load(subprocess.check_output([*command, "config"], cwd=CHECKOUT))["services"]
    assert [name for name, service in services.items() if service.get("ports")] == ["gateway"]
