"""What is shipped is whole. `python -m tools.check_install` goes further, and serves from new installations."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import yaml

from app.settings import Settings

CHECKOUT = Path(__file__).resolve().parents[2]
PACKAGES = ("app", "retrieval_core", "migrations")


def test_the_wheel_holds_every_file_and_migrates_on_its_own(tmp_path):
    for package in PACKAGES:
        shutil.copytree(CHECKOUT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    found = (path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*") if path.is_file())
    sources = {re.sub("^migrations/", "upwell_migrations/", name) for name in found}
    for name in ("pyproject.toml", "LICENSE", "README.md"):
        shutil.copy(CHECKOUT / name, tmp_path)
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=tmp_path, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == sources
        wheel.extractall(installed := tmp_path / "installed")
    environment = os.environ | {"PYTHONPATH": str(installed)}
    program = "from app.cli import main; from app.storage.migrate import MIGRATIONS; print(MIGRATIONS); main()"
    command = [sys.executable, "-c", program, "keys", "list"]
    output = subprocess.check_output(command, cwd=tmp_path / "dist", env=environment, text=True)
    assert output.startswith(str(installed / "upwell_migrations"))


def test_the_image_is_built_from_every_package():
    for package in PACKAGES:
        assert f"COPY {package} {package}" in (CHECKOUT / "Dockerfile").read_text()
        assert f"!{package}" in (CHECKOUT / ".dockerignore").read_text().split()


def test_the_compose_file_needs_a_password_confines_secrets_and_publishes_only_the_gateway(tmp_path):
    plugin = shutil.which("docker") and not subprocess.run(["docker", "compose", "version"], check=False).returncode
    if not plugin and not shutil.which("docker-compose"):
        pytest.skip("Docker Compose is not installed")
    command = ["docker", "compose"] if plugin else ["docker-compose"]

    (no_variables := tmp_path / "empty.env").touch()

    def configured(**variables):
        environment = {name: value for name, value in os.environ.items() if name != "POSTGRES_PASSWORD"} | variables
        arguments = [*command, "--env-file", no_variables, "config"]
        return subprocess.run(arguments, cwd=CHECKOUT, env=environment, capture_output=True, text=True, check=False)

    refused = configured()
    assert refused.returncode
    assert "POSTGRES_PASSWORD" in refused.stderr
    given = {"POSTGRES_PASSWORD": "the-password", "UPWELL_ADMIN_KEY": "the-key", "UPWELL_RETENTION_DAYS": "the-days"}
    services = yaml.safe_load(configured(**given).stdout)["services"]
    holders = [sorted(name for name, service in services.items() if value in str(service)) for value in given.values()]
    assert holders == [["api", "database", "worker"], ["api"], ["api"]]
    assert [name for name, service in services.items() if service.get("ports")] == ["gateway"]


def test_the_compose_file_passes_on_every_setting_that_it_does_not_decide():
    passed = yaml.safe_load((CHECKOUT / "docker-compose.yml").read_text())["services"]["api"]["environment"]
    withheld = {name for name in Settings.model_fields if f"UPWELL_{name.upper()}" not in passed}
    assert withheld == {"host", "port", "trust_loopback", "instruments_directory"}
