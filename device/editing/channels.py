"""Adding, changing and removing the settings' channels."""

from collections.abc import Mapping, Sequence
from typing import Any

from earmark.device.editing.settings_file import SettingsFile
from earmark.device.net.urls import shown
from earmark.device.settings import Channel, settings_of
from earmark.dsp.errors import EarmarkError, Message
from earmark.search.naming import spelt_as
from earmark.search.validation import nearest

# A channel's keys and their values. None takes a key out.
Entries = Mapping[str, Any]


def _place_of(name: str, tables: Sequence[Entries]) -> int:
    names = [str(table.get("name")) for table in tables]
    if (known := spelt_as(name, names)) is None:
        advice = nearest(name, names) if names else Message("no_channels_yet")
        raise EarmarkError("channel_not_in_settings", name=name[:80], advice=advice)
    return names.index(known)


def _refuse_known(channels: Sequence[Entries], settings: Entries) -> None:
    names = [str(table.get("name")) for table in settings.get("channel", ())]
    for known in filter(None, (spelt_as(entries["name"], names) for entries in channels)):
        raise EarmarkError("channel_exists", name=known)


def channel_row(channel: Channel) -> dict[str, Any]:
    """Return a channel's settings without their secrets: its source's host, and headers' names."""
    hidden = {"source": shown(channel.source), "headers": list(channel.headers)}
    return {"name": channel.name} | vars(channel) | hidden


class ChannelEditor:
    """Each method checks all of the settings as they would be, and raises `EarmarkError`."""

    def __init__(self, file: SettingsFile) -> None:
        self.file = file

    def as_it_would_be(self, name: str | None, entries: Entries) -> Channel:
        """Return a channel with changes applied, and save nothing. With no name, it is new."""
        table = self.file.table()
        if name is None:
            _refuse_known([entries], table)
            table["channel"] = [*table.get("channel", ()), {}]
        number = -1 if name is None else _place_of(name, table.get("channel", ()))
        changed = {**table["channel"][number], **entries}
        table["channel"][number] = {k: v for k, v in changed.items() if v is not None}
        settings = settings_of(table, self.file.path)
        return settings.channels[number]

    def add(self, channels: Sequence[Entries], guide: str | None = None) -> None:
        """Add some channels, and a guide's address unless the settings have one."""
        with self.file.editing() as draft:
            if guide and "source" not in draft.table.get("guide", {}):
                draft.set(("guide", "source"), guide)
            _refuse_known(channels, draft.table)
            for entries in channels:
                draft.append("channel", {k: v for k, v in entries.items() if v is not None})

    def change(self, name: str, entries: Entries) -> None:
        """Change some of a channel's keys."""
        with self.file.editing() as draft:
            number = _place_of(name, draft.table.get("channel", ()))
            for key, value in entries.items():
                draft.set(("channel", number, key), value)

    def remove(self, name: str) -> None:
        """Take a channel out. Its recordings stay."""
        with self.file.editing() as draft:
            draft.remove("channel", _place_of(name, draft.table.get("channel", ())))
