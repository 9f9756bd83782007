"""What a command or a webhook is told: the hit, a link to its moment, and a line for people."""

from datetime import datetime
from typing import Any

from earmark.device.console import printable
from earmark.device.links import hit_link, screen_address
from earmark.device.settings import Settings
from earmark.device.shapes import hit_json
from earmark.search import Hit
from earmark.search.naming import counted
from earmark.search.types import AlertHit


def _message(hit: Hit, held_back: int, language: str) -> str:
    form = "%Y-%m-%d" if hit.day_only else "%Y-%m-%d %H:%M"
    when = hit.said_at and datetime.fromtimestamp(hit.said_at).strftime(form)
    where = list(filter(None, [hit.channel, hit.programme, when])) or [hit.recording.name]
    if language == "ja":
        more = f"さらに{held_back}回聞こえました。最初は" if held_back else "聞こえました："
        return f"「{hit.query}」が{more}{'、'.join(map(str, where))}"
    more = f" {counted(held_back, 'more time')}. The first" if held_back else ""
    return f'Heard "{hit.query}"{more}: {", ".join(map(str, where))}'


def alert_fields(hit: Hit, held_back: int, settings: Settings) -> dict[str, Any]:
    """Return an alert as JSON. For a quiet time's report, `hit` is the first that it held back."""
    fields = hit_json(hit) | {
        "link": hit_link(screen_address(settings.screen), hit),
        "held_back": held_back,
        "message": printable(_message(hit, held_back, settings.language)),
        "late": False,
    }
    return marked_late(fields) if isinstance(hit, AlertHit) and hit.late else fields


def marked_late(fields: dict[str, Any]) -> dict[str, Any]:
    """Return an alert's JSON as it is sent when it comes well after its mention."""
    if fields["late"]:
        return fields
    mark = "（遅れて通知）" if fields["message"].startswith("「") else " (late)"
    return fields | {"late": True, "message": fields["message"] + mark}
