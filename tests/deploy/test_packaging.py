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
from tests.docs.test_walkthroughs import reads_like
from tools.experiments.guides import NOTEBOOK_SECTIONS, python_examples

CHECKOUT = Path(__file__).resolve().parents[2]
PACKAGES = ("app", "retrieval_core", "migrations", "upwell")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A folder that holds what the wheel does, which is checked to be every file."""
    tmp_path = tmp_path_factory.mktemp("wheel")
    for package in PACKAGES:
        shutil.copytree(CHECKOUT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    found = (path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*") if path.is_file())
    sources = {re.sub("^migrations/", "upwell_migrations/", name) for name in found}
    for name in ("pyproject.toml", "LICENSE", "README.md"):
        shutil.copy(CHECKOUT / name, tmp_path)
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=tmp_path, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == sources
        wheel.extractall(tmp_path / "installed")
    return tmp_path / "installed"


def test_the_wheel_holds_every_file_and_migrates_on_its_own(installed, tmp_path):
    environment = os.environ | {"PYTHONPATH": str(installed)}
    program = "from app.cli import main; from app.storage.migrate import MIGRATIONS; print(MIGRATIONS); main()"
    command = [sys.executable, "-c", program, "keys", "list"]
    output = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert output.startswith(str(installed / "upwell_migrations"))


def test_the_notebook_example_runs_from_the_wheel_outside_the_checkout(installed, tmp_path):
    # Compiling takes a minute, so the kernels' cache is the checkout's. It is valid for files of the same age.
    for source in (CHECKOUT / "retrieval_core").rglob("*.py"):
        shutil.copystat(source, copy := installed / source.relative_to(CHECKOUT))
        if not (cache := copy.with_name("__pycache__")).is_symlink():
            shutil.rmtree(cache, ignore_errors=True)
            source.with_name("__pycache__").mkdir(exist_ok=True)
            cache.symlink_to(source.with_name("__pycache__"))
    code, shown = python_examples(*NOTEBOOK_SECTIONS)
    before = "import sys, upwell; assert not {'numpy', 'pydantic', 'httpx'} & set(sys.modules), 'slow to import'"
    origins = "(sys.modules[name].__file__ for name in ('upwell', 'app', 'retrieval_core'))"
    after = f"assert all(origin.startswith({str(installed)!r}) for origin in {origins})"
    command = [sys.executable, "-X", "utf8", "-c", f"{before}\n{code}\n{after}"]
    printed = subprocess.check_output(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(installed)}).decode()
    assert reads_like(printed, shown), f"printed:\n{printed}\nbut the page shows:\n{shown}"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["orbit.csv", "soundings.nc"]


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
