"""Requests for the tests of the retrieval routes."""

import copy

from app.api.examples import RETRIEVAL_EXAMPLES


def example(name="satellite", observation=None, **changes):
    """One of the documented requests, with some fields of its own or of its first observation changed."""
    request = copy.deepcopy(RETRIEVAL_EXAMPLES[name]["value"]) | changes
    if observation:
        request["observations"][0] |= observation
    return request


def values_k(name="satellite"):
    return example(name)["observations"][0]["brightness_temperature_k"]


def retrieved(client, request, **params):
    reply = client.post("/v1/retrievals", json=request, params=params)
    assert reply.status_code == 200, reply.text
    return reply.json()


def batch(client, items, **params):
    reply = client.post("/v1/retrievals/batch", json={"items": items}, params=params)
    assert reply.status_code == 200, reply.text
    return reply.json()["results"]


def reason_codes(answer):
    return [reason.split(":")[0] for reason in answer["quality"]["reasons"]]
