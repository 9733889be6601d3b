"""The rules for bodies, held against every route, so that a new one cannot miss them."""

import asyncio
import gzip
import json

import pytest

from app.errors import field_path
from app.formats.json_requests import MAX_REQUEST_VALUES
from app.roles import Role
from app.services.operations.keys import create_key
from app.services.requests.sizes import MAX_FIELDS
from tests.samples.library import sounding_table
from tests.samples.retrievals import example
from tools.experiments.bad_bodies import containers, keyed, listed, operations_with_a_body, placed
from tools.experiments.server import ADMIN_KEY

JSON = {"Content-Type": "application/json"}


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


@pytest.fixture
def document(client):
    return client.app.openapi()


def model_routes(document):
    routes = [route for route in operations_with_a_body(document) if route[2]]
    assert len(routes) >= 8
    return routes


def exchange(app, verb, path, receive, key=None, peer="127.0.0.1"):
    """The status and the headers, from a call in which the test decides how the body arrives."""
    headers = [(b"content-type", b"application/json"), *([(b"authorization", f"Bearer {key}".encode())] if key else [])]
    scope = {"type": "http", "scheme": "http", "method": verb, "path": path, "query_string": b"", "headers": headers}
    sent = []

    async def send(message):
        sent.append(message)

    asyncio.run(app(scope | {"client": (peer, 50000)}, receive, send))
    return sent[0]["status"], dict(sent[0]["headers"])


def test_no_route_reads_a_body_before_it_has_checked_the_key(runtime, client, document):
    reader, read = create_key(runtime, Role.READER), []

    async def receive():
        read.append(True)
        return {"type": "http.request", "body": b"{}"}

    for verb, path, _ in operations_with_a_body(document):
        refusals = [(None, 401), ("guess", 401), *([] if path == "/v1/library/search" else [(reader, 403)])]
        for key, status in refusals:
            assert (exchange(client.app, verb, path, receive, key, peer="192.0.2.7")[0], read) == (status, []), path


@pytest.mark.parametrize("settings_overrides", [{"body_timeout_s": 0.01, "max_concurrent_requests": 1}])
def test_a_body_that_stops_is_given_up_on_every_route_and_frees_its_place(client, document):
    for verb, path, _ in operations_with_a_body(document):
        parts = [{"type": "http.request", "body": b"{", "more_body": True}]

        async def receive(parts=parts):
            return parts.pop() if parts else await asyncio.Future()

        status, headers = exchange(client.app, verb, path, receive, ADMIN_KEY)
        assert (status, headers[b"connection"]) == (408, b"close"), path


@pytest.mark.parametrize("settings_overrides", [{"body_timeout_s": 0.3}])
def test_a_body_that_keeps_coming_may_take_longer_than_the_timeout(admin):
    lines = sounding_table().encode().splitlines(keepends=True)
    pause_s = 0.5 / len(lines)

    async def receive():
        await asyncio.sleep(pause_s)
        return {"type": "http.request", "body": lines.pop(0), "more_body": bool(lines)}

    assert exchange(admin.app, "POST", "/v1/soundings", receive, ADMIN_KEY)[0] == 200
    assert len(admin.get("/v1/soundings").json()["items"]) == 1


def test_every_list_and_mapping_has_a_limit_that_is_checked_before_its_content(admin, document, subtests):
    for verb, path, body in model_routes(document):
        for place, schema in containers(body, document):
            with subtests.test(f"{path} {field_path(place)}"):
                if schema["type"] == "array":
                    text = listed(b"[]", schema["maxItems"] + 1)
                else:
                    text = keyed((MAX_FIELDS if "properties" in schema else schema["maxProperties"]) + 1)
                reply = admin.request(verb, path, content=placed(place, text), headers=JSON)
                assert reply.status_code == 422
                field = field_path(place) or "body"
                (error,) = [error for error in reply.json()["errors"] if is_within(error["field"], field)]
                assert any(words in error["detail"] for words in ("at most", "more than", "give 1 to"))


def is_within(one, other):
    return any(a == b or a.startswith((f"{b}.", f"{b}[")) for a, b in ((one, other), (other, one)))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('{"label": "Tromsø"}'.encode("cp1252"), "not UTF-8: byte 17 is 0xF8"),
        ('{"label": "Обнинск"}'.encode("cp1251"), "not UTF-8"),
        (b'{"items":' + b"[" * 5000 + b"]" * 5000 + b"}", "nested more than 200 deep"),
        (b'{"items": [1, 2', "not valid JSON"),
    ],
    ids=["western", "cyrillic", "deep", "cut short"],
)
def test_json_that_cannot_be_read_has_its_cause_named_on_every_route(admin, document, body, cause):
    for verb, path, _ in [*model_routes(document), ("POST", "/v1/retrievals/batch", None)]:
        reply = admin.request(verb, path, content=body, headers=JSON)
        assert reply.status_code == 422
        assert cause in reply.json()["detail"], path


def test_too_many_values_are_refused_unparsed_with_the_field_named(admin, document):
    body = placed(("observations", 0, "radiance"), listed(b'"a"', MAX_REQUEST_VALUES))[:-1]  # parsing would fail
    for verb, path, _ in model_routes(document):
        problem = admin.request(verb, path, content=body, headers=JSON).json()
        assert (problem["status"], problem["field"]) == (422, "observations[0].radiance")


def test_a_refusal_quotes_little_of_what_was_sent(client):
    long = "x" * 100_000
    for request in ({long: 1}, example(time=long), example(levels={long: [long]}), example(options={long: 1})):
        reply = client.post("/v1/retrievals", json=request)
        assert reply.status_code == 422
        assert len(reply.content) < 2000


def test_json_is_read_in_the_encodings_of_windows_but_only_as_json(client):
    text = json.dumps(example(label="Tromsø"), ensure_ascii=False)
    for encoding in ("utf-8-sig", "utf-16"):
        assert client.post("/v1/retrievals", content=text.encode(encoding), headers=JSON).json()["label"] == "Tromsø"
    plain = client.post("/v1/retrievals", content=text, headers={"Content-Type": "text/plain"})
    assert "Content-Type: application/json" in plain.json()["detail"]
    packed = client.post("/v1/retrievals", content=gzip.compress(text.encode()), headers=JSON)
    assert "compressed" in packed.json()["detail"]
