"""Keys, roles, and who may do what without one."""

import re

import pytest
from sqlalchemy import select
from typer.testing import CliRunner

from app.cli import create_cli
from app.main import create_app
from app.roles import Role
from app.services.operations.keys import create_first_admin_key, create_key, revoke_key
from app.storage.keys import api_keys
from tests.support import client_for

REMOTE_PEER = "192.0.2.7"  # only a label on in-process requests; nothing is sent there
LIBRARY_PATHS = ("/v1/stations", "/v1/soundings", "/v1/collocations", "/v1/calibrations")
CALCULATIONS = {("POST", "/v1/calibrations/corrections")}  # a POST only because it takes a body
OPEN_PATHS = {"/health", "/ready", "/metrics"}


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def operations(client):
    for path, methods in client.get("/openapi.json").json()["paths"].items():
        for method in methods:
            yield method.upper(), re.sub(r"\{[^}]*\}", "1", path)


def test_no_route_that_changes_the_library_works_without_an_admin_key(runtime, client):
    changing = [
        (method, path)
        for method, path in sorted(set(operations(client)) - CALCULATIONS)
        if (method != "GET" and path.startswith(LIBRARY_PATHS)) or (method == "DELETE" and "/jobs" not in path)
    ]
    assert {("POST", "/v1/soundings"), ("POST", "/v1/collocations"), ("DELETE", "/v1/stations/1")} <= set(changing)
    revoked = create_key(runtime, Role.ADMIN)
    revoke_key(runtime, revoked)
    refusals = [
        ({}, 401),
        (bearer("guess"), 401),
        (bearer(revoked), 401),
        (bearer(create_key(runtime, Role.READER)), 403),
        (bearer(create_key(runtime, Role.CLIENT)), 403),
    ]
    for method, path in changing:
        for headers, status in refusals:
            assert client.request(method, path, headers=headers, json={}).status_code == status, (method, path)


def test_from_another_address_every_route_but_the_probes_needs_a_key(client):
    remote = client_for(client.app, peer=REMOTE_PEER)
    answered = {path for method, path in operations(client) if remote.request(method, path).status_code != 401}
    assert answered == OPEN_PATHS


@pytest.mark.parametrize(
    ("settings_overrides", "peer", "reading", "retrieving"),
    [
        ({}, "127.0.0.1", 200, 422),
        ({}, "::1", 200, 422),
        ({}, REMOTE_PEER, 401, 401),
        ({"host": "0.0.0.0"}, "127.0.0.1", 401, 401),
        ({"trust_loopback": False}, "127.0.0.1", 401, 401),
        ({"host": "0.0.0.0", "open_access": "reader"}, REMOTE_PEER, 200, 401),
        ({"host": "0.0.0.0", "open_access": "client"}, REMOTE_PEER, 200, 422),
    ],
)
@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_access_without_a_key(client, peer, reading, retrieving):
    caller = client_for(client.app, peer=peer)
    assert caller.get("/v1/stations").status_code == reading
    assert caller.post("/v1/retrievals", json={}).status_code == retrieving  # 422: let in, and then found empty
    assert caller.delete("/v1/stations/72469").status_code == 401


@pytest.mark.parametrize("settings_overrides", [{"cors_origins": "https://desk.example"}])
@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_loopback_needs_no_key_only_for_callers_that_are_really_local(client, admin, subtests):
    local = [
        {"Host": "localhost:8000"},
        {"Host": "[::1]:8000"},
        {"Host": "upwell.localhost"},
        {"Origin": "http://127.0.0.1"},
        {"Origin": "null", "Sec-Fetch-Site": "same-origin"},
        {"Origin": "https://desk.example", "Sec-Fetch-Site": "cross-site"},
        {"Referer": "https://desk.example/plots", "Sec-Fetch-Site": "cross-site"},
    ]
    foreign = [
        ({"Host": "other.example"}, "localhost"),
        ({"Host": "intranet:8000"}, "localhost"),
        ({"Host": "127.0.0.1.other.example", "Sec-Fetch-Site": "same-origin"}, "localhost"),
        ({"Origin": "https://other.example"}, "UPWELL_CORS_ORIGINS"),
        ({"Origin": "http://127.0.0.1:3000"}, "UPWELL_CORS_ORIGINS"),
        ({"Origin": "null"}, "UPWELL_CORS_ORIGINS"),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"}, "UPWELL_CORS_ORIGINS"),
        *(({name: "127.0.0.1"}, "forwarded") for name in ("Forwarded", "X-Forwarded-For", "X-Real-IP", "Via")),
    ]
    for headers, advice in [*((headers, None) for headers in local), *foreign]:
        with subtests.test(str(headers)):
            replies = client.get("/v1/stations", headers=headers), client.post("/v1/jobs", headers=headers)
            assert [reply.status_code for reply in replies] == ([401, 401] if advice else [200, 422])
            assert not advice or advice in replies[0].json()["detail"]
            assert admin.get("/v1/stations", headers=headers).is_success
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    assert client.get("/v1/stations", headers=link).is_success
    assert client.get("http://testserver/v1/stations").is_success
    assert client.get("http://other.example/v1/stations").status_code == 401


def test_each_role_includes_the_one_before(runtime, client):
    def statuses(role):
        remote = client_for(client.app, peer=REMOTE_PEER, headers=bearer(create_key(runtime, role)))
        replies = remote.get("/v1/stations"), remote.post("/v1/retrievals", json={}), remote.delete("/v1/stations/1")
        return [reply.status_code for reply in replies]

    assert [statuses(role) for role in Role] == [[200, 403, 403], [200, 422, 403], [200, 422, 404]]


def test_a_key_is_stored_only_as_a_digest_and_all_of_it_counts(runtime, client):
    key = create_key(runtime, Role.ADMIN)
    with runtime.database.read() as connection:
        assert key.rsplit("_")[-1] not in repr(connection.execute(select(api_keys)).all())
    assert client.get("/v1/stations", headers=bearer(key)).status_code == 200
    assert client.get("/v1/stations", headers=bearer(key[:-1] + "x")).status_code == 401


def test_the_commands_create_list_and_revoke(client, database_url):
    def upwell(*arguments):
        result = CliRunner().invoke(create_cli(), ["keys", *arguments], env={"UPWELL_DATABASE_URL": database_url})
        assert result.exit_code == 0, result.output
        return result.stdout

    key = upwell("create", "--role", "reader", "--name", "forecast desk").strip()
    assert client.get("/v1/stations", headers=bearer(key)).status_code == 200
    key_id, role, _, state, name = upwell("list").splitlines()[1].split(maxsplit=4)
    assert (role, state, name) == ("reader", "active", "forecast desk")
    upwell("revoke", key_id)
    assert client.get("/v1/stations", headers=bearer(key)).status_code == 401


def test_the_first_start_prints_an_admin_key_once(live_server):
    server = live_server(admin_key="", job_workers=0)
    server.stop()
    server.start()
    (key,) = re.findall(r"upw_\w+", server.log())
    assert server.client.delete("/v1/stations/1", headers=bearer(key)).status_code == 404


def test_no_first_key_is_made_when_one_is_configured(runtime):
    assert create_first_admin_key(runtime) is None


@pytest.mark.parametrize("settings_overrides", [{"cors_origins": "https://a.example, https://b.example"}])
def test_only_the_set_origins_may_call_from_a_browser(runtime):
    with client_for(create_app(runtime)) as client:
        allowed = [
            client.get("/nowhere", headers={"Origin": origin}).headers.get("access-control-allow-origin")
            for origin in ("https://b.example", "https://c.example")
        ]
    assert allowed == ["https://b.example", None]
