"""What a program may rely on, one line for each thing: `python tools/interface.py`, with the checkout on PYTHONPATH."""

import dataclasses
import importlib
import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer.main

from app.cli import create_cli, main
from app.main import create_app
from app.settings import Settings
from retrieval_core import scenes
from retrieval_core.methods.base import Context
from retrieval_core.methods.registry import METHOD_NAMES, find_method
from retrieval_core.radiation.forward import simulate
from retrieval_core.radiation.instruments import catalogue
from retrieval_core.retrieval import retrieve

Schema = dict[str, Any]


def interface() -> set[str]:
    """Routes with their parameters and fields, methods with their options, commands, settings and entry points."""
    lines = {*_routes(create_app().openapi()), *_commands("upwell", typer.main.get_command(create_cli()))}
    lines |= {f"setting UPWELL_{name.upper()}" for name in Settings.model_fields}
    lines |= {f"instrument {name}" for name in catalogue().instruments}
    for name in METHOD_NAMES:
        options = find_method(name).options.model_json_schema()
        lines.update(_fields(f"method {name} options", options, options, is_input=True))
    own = [thing for thing in vars(scenes).values() if getattr(thing, "__module__", None) == scenes.__name__]
    for thing in (create_app, main, retrieve, simulate, Context, *own):
        lines.update(_python(thing) if not thing.__name__.startswith("_") else ())
    return lines | set(_package())


def _package() -> Iterator[str]:
    """The `upwell` package, by its public names. Release 0.1 has none."""
    if not (Path(inspect.getfile(scenes)).parents[1] / "upwell").is_dir():
        return
    package = importlib.import_module("upwell")
    for name in package.__all__:
        yield from _python(thing := getattr(package, name), f"upwell.{name}")
        for method, function in inspect.getmembers(thing, inspect.isfunction) if inspect.isclass(thing) else ():
            if method == "__init__" or not method.startswith("_"):
                yield from _python(function, f"upwell.{name}.{method}")


def answer_fields(path: str, value: Any) -> Iterator[str]:
    """The fields of an actual answer, which has more than its schema lists."""
    yield path
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from answer_fields(f"{path}.{name}", inner)
    elif isinstance(value, list) and value:
        yield from answer_fields(f"{path}[]", value[0])


def _routes(document: Schema) -> Iterator[str]:
    for path, operations in document["paths"].items():
        for verb, operation in operations.items():
            route = f"{verb.upper()} {path}"
            for parameter in operation.get("parameters", ()):
                name = f"{route} {parameter['in']} {parameter['name']}"
                yield from _fields(name, parameter["schema"], document, is_input=True)
                if not parameter.get("required"):
                    yield f"{name} optional"
            bodies = {status: answer for status, answer in operation["responses"].items() if status < "400"}
            for part, body in (bodies | {"body": operation.get("requestBody", {})}).items():
                yield f"{route} {part}"
                for media_type, content in body.get("content", {}).items():
                    schema = content.get("schema", {})
                    yield from _fields(f"{route} {part} {media_type} $", schema, document, is_input=part == "body")


def _fields(path: str, schema: Schema, document: Schema, *, is_input: bool) -> Iterator[str]:
    if "$ref" in schema:
        parts, schema = schema["$ref"].split("/")[1:], document
        for part in parts:
            schema = schema[part]
    yield path
    yield from (f"{path} = {value}" for value in schema.get("enum", ()))
    inner = [(path, choice) for choice in schema.get("anyOf", ())]
    inner += [(f"{path}[]", schema["items"])] if "items" in schema else []
    for name, field in schema.get("properties", {}).items():
        inner.append((f"{path}.{name}", field))
        if is_input and name not in schema.get("required", ()):
            yield f"{path}.{name} optional"
    for inner_path, inner_schema in inner:
        yield from _fields(inner_path, inner_schema, document, is_input=is_input)


def _commands(path: str, command: Any) -> Iterator[str]:
    yield f"command {path}"
    yield from (f"command {path} {flag}" for option in command.params for flag in option.opts + option.secondary_opts)
    for name, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{path} {name}", inner)


def _python(thing: Any, public_name: str = "") -> Iterator[str]:
    name = "python " + (public_name or f"{thing.__module__}.{thing.__name__}")
    yield name
    if inspect.isclass(thing):
        members = getattr(thing, "__members__", None) or dir(thing)
        yield from (f"{name}.{member}" for member in members if not member.startswith("_"))
    if inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
        signature = inspect.signature(thing)
        for position, argument in enumerate(signature.parameters.values()):
            yield f"{name}({argument.name})"
            if argument.kind != argument.KEYWORD_ONLY:
                yield f"{name}({argument.name}) at {position}"
            if argument.default is not argument.empty:
                yield f"{name}({argument.name}) optional"
        if dataclasses.is_dataclass(signature.return_annotation):
            yield from (f"{name}() -> {field.name}" for field in dataclasses.fields(signature.return_annotation))


if __name__ == "__main__":
    print(*sorted(interface()), sep="\n")
