"""Helpers behind the fixtures, for tests that need a service with a wider scope than one function."""

import os
import re
from functools import cache

import jsonschema_rs
import pytest


def skip_or_fail_in_ci(reason):
    """A developer's machine may lack a tool. CI may not, or it would pass without running the test."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def client_for(app, peer="127.0.0.1", headers=None):
    """An in-process client. Use it in a `with` block to start and stop the application."""
    from starlette.testclient import TestClient

    client = TestClient(app, base_url="http://127.0.0.1", client=(peer, 50000), headers=headers)
    client.event_hooks["response"].append(check_against_schema)
    return client


def check_against_schema(reply):
    """Every JSON answer in every test must be as the OpenAPI document says, with no field that it does not name."""
    if reply.is_success and reply.headers.get("content-type") == "application/json" and reply.read():
        for path, verb, status, validator in _validators():
            if (verb, status) == (reply.request.method, str(reply.status_code)) and path.fullmatch(reply.url.path):
                return validator.validate(reply.json())
    return None


@cache
def _validators():
    from app.main import create_app

    document, found = create_app().openapi(), []
    for schema in document["components"]["schemas"].values():
        if "properties" in schema:
            schema.setdefault("additionalProperties", False)
    for template, operations in document["paths"].items():
        path = re.compile(re.sub(r"\{\w+\}", "[^/]+", template))
        for verb, operation in operations.items():
            for status, answer in operation["responses"].items():
                if schema := answer.get("content", {}).get("application/json", {}).get("schema"):
                    validator = jsonschema_rs.validator_for(schema | {"components": document["components"]})
                    found.append((path, verb.upper(), status, validator))
    return found
