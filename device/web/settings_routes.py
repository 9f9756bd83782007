"""The routes that change the settings.

They take only some keys. None of those names a command, a file or a folder, and no reply holds a
source's path, password or headers.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

from earmark.device.child import Child
from earmark.device.editing.capacity import days_in
from earmark.device.editing.channels import ChannelEditor, channel_row
from earmark.device.editing.keys import set_keys
from earmark.device.editing.reloading import ask_to_reload, reloaded
from earmark.device.editing.settings_file import SettingsFile
from earmark.device.hours import hours_mistake
from earmark.device.net.urls import is_url, shown
from earmark.device.settings import Channel, Language, WebAddress
from earmark.device.source_syntax import source_mistake
from earmark.device.web.api import Api
from earmark.device.web.openapi import CODED
from earmark.device.web.routes import Text, refuse_beside, route
from earmark.dsp.errors import EarmarkError, Message, coded
from earmark.search.errors import LibraryError
from earmark.search.naming import name_mistake

if TYPE_CHECKING:
    from earmark.device.editing.lineups import Lineup

T = TypeVar("T")
_TRYING_SECONDS = 90
_MAX_STATIONS = 5000
_CHANNEL: dict[str, Any] = {
    **{"name": str, "source": str, "paused": bool, "back_catalogue": bool, "programmes": [str]},
    **dict.fromkeys(("language", "hours", "guide_id"), str | None),
    **{"keep_days": float | None, "video_days": float},
}
_SETTINGS = {
    **{"channels": [_CHANNEL], "has_own_sources": bool, "guide": str | None},
    **{"keep_days": float, "most_gb": float, "words": bool, "model": str},
    **{"free_bytes": int, "days_held": float},
}
_HEARD = {"heard": str | None, "coded": (CODED, None), "gb_a_day": float | None}
_STATION = {"name": str, "problem": str | None, "coded": (CODED, None)}


def _source_mistake(source: str) -> str | None:
    if not (is_url(source) or source.partition(":")[0] == "card"):
        return Message("only_streams_here")
    # "folder:/a://b" would pass for an address here, but has no scheme that a stream may have.
    return source_mistake(source)


Source = Annotated[str, _source_mistake]
Unset = Literal["language", "hours", "programmes", "keep_days", "video_days", "guide_id"]


@dataclass(frozen=True, kw_only=True)
class _Options:
    language: Language | None = None
    hours: Annotated[str, hours_mistake] | None = None
    programmes: tuple[str, ...] | None = None
    keep_days: float | None = None
    video_days: float | None = None
    guide_id: Text | None = None
    back_catalogue: bool | None = None
    paused: bool | None = None

    @property
    def entries(self) -> dict[str, Any]:
        given = {key: value for key, value in asdict(self).items() if value is not None}
        lists = {key: list(value) for key, value in given.items() if isinstance(value, tuple)}
        return given | lists | {key: None for key, value in given.items() if value is False}


def _file(api: Api) -> SettingsFile:
    return SettingsFile(Path(api.health()["settings"]))


@contextmanager
def _editing(api: Api, *, of_channels: bool = True) -> Iterator[ChannelEditor]:
    """The daemon has taken the change up by the time that this ends."""
    if of_channels and api.health()["has_own_sources"]:
        raise EarmarkError("has_own_sources")
    yield ChannelEditor(_file(api))
    with api.library() as library:
        reloads = api.health()["reloads"]
        ask_to_reload(library.folder)
    reloaded(api.health, reloads)


def _from_afar(api: Api, function: Callable[..., T], *arguments: object) -> T:
    """Contact a source from a child process, where a crash can't harm the recording."""
    if not api.trying.acquire(blocking=False):
        raise LibraryError("one_source_at_a_time")
    try:
        with Child(0) as child:
            return child.ask(function, *arguments, seconds=_TRYING_SECONDS)
    finally:
        api.trying.release()


def _tried(channel: Channel) -> tuple[str, float | None]:
    from earmark.device.sources.probe import tried  # The daemon is spared TLS and the readers.

    return tried(channel)[:2]


def _lineup(api: Api, source: str) -> "Lineup":
    from earmark.device.editing.lineups import read_lineup

    return _from_afar(api, read_lineup, source)


def _heard(api: Api, channel: Channel | None) -> dict[str, Any]:
    if channel is None:
        return dict.fromkeys(_HEARD)
    text, gb_a_day = _from_afar(api, _tried, channel)
    return {"heard": text, "coded": coded(text), "gb_a_day": gb_a_day}


@route("GET", "settings", _SETTINGS)
def settings(api: Api) -> object:
    """The settings that these routes change, and how many days of sound the disk holds."""
    health, now = api.health(), api.settings()
    with api.library() as library:
        archive, limits = library.archive, now.archive
        free = archive.disk.free_bytes()
        room = free + archive.used_bytes() + archive.video_bytes() - limits.least_free_gb * 1e9
    return {
        "channels": [{key: row[key] for key in _CHANNEL} for row in map(channel_row, now.channel)],
        "has_own_sources": health["has_own_sources"],
        "guide": now.guide.source and shown(now.guide.source),
        "keep_days": limits.keep_days,
        "most_gb": limits.most_gb,
        "words": now.words.enabled,
        "model": now.words.model,
        "free_bytes": free,
        "days_held": round(
            days_in(min(room, limits.most_gb * 1e9 or room), now, library.folder), 1
        ),
    }


@route("POST", "settings/set", _SETTINGS)
def set_settings(
    api: Api,
    guide: WebAddress | None = None,
    no_guide: bool = False,
    keep_days: float | None = None,
    most_gb: float | None = None,
    words: bool | None = None,
    model: Literal["tiny", "base", "small"] | None = None,
) -> object:
    """Change the guide, retention or words. What is not given stays as it is."""
    refuse_beside("no_guide", guide=guide if no_guide else None)
    given = {"guide.source": guide, "archive.keep_days": keep_days, "archive.most_gb": most_gb}
    given |= {"words.enabled": words, "words.model": model}
    changes = {key: value for key, value in given.items() if value is not None}
    with _editing(api, of_channels=False) as editor:
        set_keys(editor.file, changes | ({"guide.source": None} if no_guide else {}))
    return settings(api)


@route("POST", "channel/add", _HEARD)
def add_channel(
    api: Api,
    name: Annotated[str, name_mistake],
    source: Source,
    options: _Options,
    force: bool = False,
) -> object:
    """Try a source, unless `force` is given, and record it from now on."""
    entries = {"name": name, "source": source} | options.entries
    with _editing(api) as editor:
        heard = _heard(api, None if force else editor.as_it_would_be(None, entries))
        editor.add([entries])
    return heard


@route("POST", "channel/change", _HEARD)
def change_channel(
    api: Api,
    name: Text,
    options: _Options,
    source: Source | None = None,
    unset: tuple[Unset, ...] = (),
    force: bool = False,
) -> object:
    """Change what is given of a channel. A new source is tried, and gets no old headers."""
    entries: dict[str, Any] = dict.fromkeys(unset) | options.entries
    entries |= {"source": source, "headers": None} if source else {}
    with _editing(api) as editor:
        heard = _heard(api, editor.as_it_would_be(name, entries) if source and not force else None)
        editor.change(name, entries)
    return heard


@route("POST", "channel/remove", _SETTINGS)
def remove_channel(api: Api, name: Text) -> object:
    """Stop recording a channel. Its recordings stay."""
    with _editing(api) as editor:
        editor.remove(name)
    return settings(api)


@route("POST", "lineup", {"stations": [_STATION], "more": bool})
def lineup(api: Api, source: WebAddress) -> object:
    """The stations in an M3U list, or in an HDHomeRun's line-up."""
    stations = _lineup(api, source).stations
    rows = [
        {"name": each.name, "problem": each.problem, "coded": each.problem and coded(each.problem)}
        for each in stations[:_MAX_STATIONS]
    ]
    return {"stations": rows, "more": len(stations) > _MAX_STATIONS}


@route("POST", "channel/import", _SETTINGS)
def import_channels(api: Api, source: WebAddress, take: tuple[Text, ...]) -> object:
    """Record some stations of a line-up, and take its guide unless there is one."""
    with _editing(api) as editor:
        found = _lineup(api, source)
        editor.add([found.named(name).entries for name in dict.fromkeys(take)], found.guide)
    return settings(api)
