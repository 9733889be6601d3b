"""Parameter examples for the OpenAPI page that find something in the data of `upwell demo`."""

from fastapi.openapi.models import Example


def in_demo(value: object) -> dict[str, Example]:
    return {"demo": {"summary": "In the data of `upwell demo`", "value": value}}
