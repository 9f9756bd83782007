"""The OpenAPI description of the routes, and the shapes of their replies.

A shape is a type hint, a list of one shape, a dict of shapes, or a tuple of alternatives. A key
that ends in "?" may be absent. A string is the content type of a reply that is not JSON.
"""

import inspect
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from earmark.device.web.routes import Route, bare
from earmark.search import Hit, Recording
from earmark.search.validation import Between

CODED = {"code": str, "values": dict}
ERROR = {"error": str} | CODED
HIT = get_type_hints(Hit) | {"said_at": str | None, "airings?": int, "late?": bool}
del HIT["airings"]
RECORDING = get_type_hints(Recording) | {"started_at": str | None}
_TYPES: dict[type, str] = {
    **{str: "string", Path: "string", int: "integer", float: "number", bool: "boolean"},
    **{NoneType: "null", dict: "object", list: "array"},
}


def schema_of(shape: Any) -> dict[str, Any]:
    """Return the JSON Schema of a shape."""
    origin, arguments = get_origin(shape), get_args(shape)
    if isinstance(shape, dict):
        properties = {key.removesuffix("?"): schema_of(each) for key, each in shape.items()}
        required = [key for key in shape if not key.endswith("?")]
        return {"type": "object", "properties": properties, "required": required}
    if isinstance(shape, list) or origin is tuple:
        return {"type": "array", "items": schema_of((arguments or shape)[0])}
    if isinstance(shape, tuple) or origin in (Union, UnionType):
        return {"anyOf": list(map(schema_of, arguments or shape))}
    if origin is Literal:
        return {"enum": list(arguments)}
    if origin is Annotated:
        kind, check, *readers = arguments
        limits = {"minimum": check.low, "maximum": check.high} if isinstance(check, Between) else {}
        schema = schema_of(kind) | limits
        return {"anyOf": [schema, schema_of(str)]} if readers else schema
    return {"type": _TYPES[NoneType if shape is None else shape]}


def _content(shape: Any) -> dict[str, Any]:
    shapes = shape if isinstance(shape, tuple) else [shape]
    return {
        each if isinstance(each, str) else "application/json": (
            {} if isinstance(each, str) else {"schema": schema_of(each)}
        )
        for each in shapes
    }


def _parameter(name: str, given: inspect.Parameter) -> dict[str, Any]:
    is_flag, has_default = (
        bare(given.annotation)[0] is bool,
        given.default not in (given.empty, None),
    )
    schema = schema_of(Literal[0, 1] if is_flag else given.annotation)
    default = {"default": int(given.default) if is_flag else given.default} if has_default else {}
    return {
        "name": name,
        "in": "query",
        "required": given.default is given.empty,
        "schema": schema | default,
    }


def _operation(route: Route) -> dict[str, Any]:
    replies = {"2XX": ("The answer.", route.reply), "default": ("Why there is none.", ERROR)}
    operation: dict[str, Any] = {
        "summary": inspect.getdoc(route.function),
        "responses": {
            k: {"description": text, "content": _content(shape)}
            for k, (text, shape) in replies.items()
        },
    }
    given = route.parameters.items()
    if route.method == "GET":
        return operation | {"parameters": [_parameter(*each) for each in given]}
    body = {name + "?" * (each.default is not each.empty): each.annotation for name, each in given}
    return operation | {
        "requestBody": {"content": _content("audio/*" if route.takes_audio else body)}
    }


def description_of(routes: Iterable[Route]) -> dict[str, Any]:
    """Return the OpenAPI document."""
    return {
        "openapi": "3.1.0",
        "info": {"title": "Earmark", "version": version("earmark")},
        "components": {"securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
        "security": [{}, {"token": []}],
        "paths": {route.path: {route.method.lower(): _operation(route)} for route in routes},
    }
