"""Every error is a problem document."""

import pytest


@pytest.mark.parametrize(("method", "path", "status"), [("GET", "/nowhere", 404), ("DELETE", "/health", 405)])
def test_the_frameworks_errors_are_problem_documents(client, method, path, status):
    reply = client.request(method, path)
    assert reply.status_code == reply.json()["status"] == status
    assert reply.headers["content-type"] == "application/problem+json"
    assert path in reply.json()["detail"]
