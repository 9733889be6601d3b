"""Backup and restore, within and between the two databases."""

import pytest
from typer.testing import CliRunner

from app.cli import create_cli
from app.errors import Conflict, InvalidInput
from app.main import create_app
from app.roles import Role
from app.services.operations.keys import create_key
from app.services.runtime import Runtime
from app.settings import Settings
from app.storage.backup import back_up, restore
from tests.samples.library import counts, measurement, sounding_table
from tests.support import client_for

LISTINGS = ("/ready", "/v1/stations", "/v1/soundings", "/v1/collocations", "/v1/retrievals")


def upwell(database_url, *arguments):
    result = CliRunner().invoke(create_cli(), list(map(str, arguments)), env={"UPWELL_DATABASE_URL": database_url})
    assert result.exit_code == 0, result.exception


@pytest.mark.parametrize(
    ("database_url", "target"), [("sqlite", "postgresql"), ("postgresql", "sqlite")], indirect=["database_url"]
)
def test_a_restored_service_answers_as_the_original_did(request, admin, runtime, database_url, target, tmp_path):
    admin.post("/v1/soundings", content=sounding_table())
    admin.post("/v1/collocations", json=measurement())
    admin.post("/v1/retrievals", json=measurement(station_id="01001")).raise_for_status()
    key = create_key(runtime, Role.ADMIN)
    upwell(database_url, "backup", tmp_path / "backup.db")

    target_url = request.getfixturevalue(f"{target}_url")
    upwell(target_url, "restore", tmp_path / "backup.db")
    with (
        Runtime(Settings(database_url=target_url)) as restored,
        client_for(create_app(restored), headers={"Authorization": f"Bearer {key}"}) as client,
    ):
        for path in LISTINGS:
            assert client.get(path).json() == admin.get(path).json()
            assert client.get(path).json().get("items") != []
        assert counts(client.post("/v1/collocations", json=[measurement(), measurement(label="new")])) == (1, 0, 1, 0)


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_nothing_is_overwritten_and_damage_is_noticed(runtime, tmp_path):
    create_key(runtime, Role.READER)
    back_up(runtime.database, path := tmp_path / "backup.db")
    with pytest.raises(Conflict, match="exists already"):
        back_up(runtime.database, path)
    with pytest.raises(Conflict, match="not empty"):
        restore(runtime.database, path)
    path.write_bytes(path.read_bytes()[:10_000])
    with pytest.raises(InvalidInput, match="damaged"):
        restore(runtime.database, path)
