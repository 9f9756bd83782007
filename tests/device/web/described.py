"""Holding the API's replies to its own description."""

SETTINGS_ROUTES = {
    f"/api/{name}"
    for name in "settings settings/set channel/add channel/change channel/remove lineup "
    "channel/import upcoming/pin".split()
}
CALL_ROUTES = {f"/api/calls/{name}" for name in ("people", "teach", "hear", "rehearse")}


def closed(schema):
    """Return a schema that allows no field which it doesn't name."""
    if isinstance(schema, dict):
        more = {"additionalProperties": False} if "properties" in schema else {}
        return {key: closed(value) for key, value in schema.items()} | more
    return list(map(closed, schema)) if isinstance(schema, list) else schema
