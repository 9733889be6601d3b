"""Every error is a problem document."""

import pytest


@pytest.mark.parametrize(("method", "path", "status"), [("GET", "/nowhere", 404), ("DELETE", "/health", 405)])
def test_the_frameworks_errors_are_problem_documents(client, method, path, status):
    reply = client.request(method, path)
    assert reply.status_code == reply.json()["status"] == status
    assert reply.headers["content-type"] == "application/problem+json"
    assert path in reply.json()["detail"]


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_allow_lists_every_method_of_a_path_and_head_is_answered_as_get(client):
    assert client.put("/v1/retrievals").headers["allow"] == "DELETE, GET, HEAD, POST"
    assert client.post("/v1/stations/1").headers["allow"] == "DELETE, GET, HEAD, PUT"
    assert client.head("/v1/simulations").headers["allow"] == "POST"
    for path in ("/", "/edr", "/v1/stations"):
        head, get = client.head(path), client.get(path)
        assert (head.status_code, head.content) == (200, b"")
        assert head.headers["content-length"] == get.headers["content-length"]
