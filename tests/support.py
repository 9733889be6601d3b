"""Helpers behind the fixtures, for tests that need a service with a wider scope than one function."""

import os

import pytest


def skip_or_fail_in_ci(reason):
    """A developer's machine may lack a tool. CI may not, or it would pass without running the test."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def client_for(app, peer="127.0.0.1", headers=None):
    """An in-process client. Use it in a `with` block to start and stop the application."""
    from starlette.testclient import TestClient

    return TestClient(app, base_url="http://127.0.0.1", client=(peer, 50000), headers=headers)
