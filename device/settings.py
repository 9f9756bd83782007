"""The settings file. systemd/settings.toml shows every key, and docs/settings.md explains them."""

import os
import re
from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields, is_dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

from earmark.device.hours import hours_mistake
from earmark.device.net.headers import headers_mistake, with_headers
from earmark.device.net.urls import Trust, is_loopback, is_url, url_mistake
from earmark.device.remote.keys import Key, key_map_mistakes
from earmark.device.source_syntax import source_mistake
from earmark.dsp.errors import EarmarkError, Message, about
from earmark.models.words.whisper_files import DEFAULT_SIZE, converted_path
from earmark.search.naming import name_mistake, spelt_as, twin_names
from earmark.search.query.watched_terms import TermEditor, WatchedTerm
from earmark.search.routing.people.directory import EXTENSION
from earmark.search.routing.profile import CALLEE, CALLER, NameProfile
from earmark.search.textfile import read_toml
from earmark.search.validation import Between, build, nearest, one_line

MAX_CHANNELS = 16
MAX_WATCHED = 1000
SYSTEM_PATH = Path("/etc/earmark/settings.toml")


def _web_mistake(url: str) -> str | None:
    return url_mistake(url, ("http", "https"))


def _screen_url_mistake(url: str) -> str | None:
    has_secret = re.search("[?#@]", url)
    return "must hold no token, password, ? or #" if has_secret else _web_mistake(url)


def _extension_mistake(extension: str) -> str | None:
    return None if EXTENSION.fullmatch(extension) else "must be up to 32 digits or letters"


def _token_mistake(token: str) -> str | None:
    if re.fullmatch(r"[A-Za-z0-9_-]{16,200}", token):
        return None
    return "must be 16 or more letters and digits; `openssl rand -hex 16` makes one"


class _Unset(int):
    """A default that can be told from the same number in the file."""


Language = Literal["en", "ja"]
Pin = Annotated[int, Between(0, 27)]
WebAddress = Annotated[str, _web_mistake]


@dataclass(frozen=True, kw_only=True)
class _Fetched:
    check_certificate: bool = True
    ca_file: str | None = None

    @property
    def trust(self) -> Trust:
        return Trust(self.check_certificate, self.ca_file)


@dataclass(frozen=True)
class Channel(_Fetched):
    """A `[[channel]]` table."""

    name: Annotated[str, name_mistake]
    source: Annotated[str, source_mistake]
    language: Language | None = None
    gate: Literal["broadcast", "strict", "off"] = "broadcast"
    track: Annotated[int, Between(1, 99)] | None = None
    service: Annotated[int, Between(1, 65_535)] | str | None = None
    guide_id: str | None = None
    silence_minutes: Annotated[float, Between(0, 1440)] = 2
    video_days: float = 0
    headers: Annotated[Mapping[str, str], headers_mistake] = field(
        default_factory=dict, repr=False, hash=False
    )
    paused: bool = False
    hours: Annotated[str, hours_mistake] | None = None
    programmes: tuple[Annotated[str, one_line(1, 200)], ...] = ()
    keep_days: float | None = None  # None: as in `Archive`
    back_catalogue: bool = False

    @property
    def is_limited(self) -> bool:
        """Whether it is recorded only in some hours, or for some programmes."""
        return bool(self.hours or self.programmes)

    @property
    def address(self) -> str:
        """Its source, followed by its headers."""
        return with_headers(self.source, self.headers)

    @property
    def is_folder(self) -> bool:
        """Whether it is a watched folder, and not a live source."""
        return self.source.startswith("folder:")

    def mistakes(self) -> list[str]:
        """Return each of its keys that its kind of source has no use for."""
        is_card, is_web = self.source.startswith("card"), self.source.lower().startswith("http")
        unusable = {
            "video_days, but a folder or a sound card has no broadcast": self.video_days
            and (self.is_folder or is_card),
            "a service, but a sound card has none to choose from": self.service is not None
            and is_card,
            "headers, which only an http or https source can send": self.headers
            and (not is_url(self.source) or source_mistake(self.address)),
            "hours or programmes, but a folder or standard input can't be let go": self.is_limited
            and (self.is_folder or self.source == "-"),
            "paused, but standard input can't be opened again": self.paused and self.source == "-",
            "keep_days, but a folder's files are never deleted": self.keep_days and self.is_folder,
            "back_catalogue, which only a podcast's feed has": self.back_catalogue and not is_web,
        }
        return [f"channel: {self.name} has {what}" for what, is_so in unusable.items() if is_so]


@dataclass(frozen=True)
class Archive:
    """The `[archive]` table."""

    piece_minutes: Annotated[float, Between(0.1, 60)] = 15
    keep_days: float = 0
    most_gb: float = 0
    least_free_gb: float = 1
    spare_days: float = 1
    reindex: bool = True


@dataclass(frozen=True)
class Guide(_Fetched):
    """The `[guide]` table."""

    source: Annotated[str, lambda s: _web_mistake(s) if is_url(s) else None] | None = None
    refresh_hours: Annotated[float, Between(0.1, 168)] = 6


@dataclass(frozen=True, kw_only=True)
class Actions:
    """What an alert sets off. The `[alerts]` table applies to each term that has no actions."""

    command: tuple[str, ...] = ()
    webhook: WebAddress | None = None
    led: Pin | None = None
    led_seconds: Annotated[float, Between(0.1, 86_400)] = _Unset(60)

    @property
    def has_actions(self) -> bool:
        """Whether anything is set off."""
        return bool(self.command or self.webhook or self.led is not None)

    def filled_in(self, watch: "Watch") -> "Watch":
        """Return a watch with these actions, unless it has any of its own."""
        if watch.has_actions:
            return watch
        timed = self if isinstance(watch.led_seconds, _Unset) else watch
        return replace(replace(watch, **vars(self)), led_seconds=timed.led_seconds)


@dataclass(frozen=True)
class Watch(Actions, WatchedTerm):
    """A `[[watch]]` table: a term, and its actions."""

    term: str  # Unlike the page, the file may hold any characters.
    channels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Player:
    """The `[player]` table."""

    card: str = ""
    before_seconds: Annotated[float, Between(0, 600)] = 3
    kodi: WebAddress | None = None
    host: str = "127.0.0.1"
    mpv: tuple[str, ...] = ()


@dataclass(frozen=True)
class Screen:
    """The `[screen]` table."""

    enabled: bool = True
    host: str = "127.0.0.1"
    port: Annotated[int, Between(0, 65_535)] = 8765
    token: Annotated[str, _token_mistake] | None = None
    trust_loopback: bool = False  # whether this box itself is let in without the token
    url: Annotated[str, _screen_url_mistake] | None = None


@dataclass(frozen=True)
class Remote:
    """The `[remote]` table."""

    evdev: tuple[str, ...] = ()
    lircd: str | None = None
    rows: tuple[Pin, ...] = ()
    columns: tuple[Pin, ...] = ()
    talk_pin: Pin | None = None
    microphone: str = ""
    keys: Mapping[str, Key] = field(default_factory=dict)


@dataclass(frozen=True)
class Calls:
    """The `[calls]` table."""

    directory: str | None = None
    operator: Annotated[str, _extension_mistake] = "0"
    language: Language | None = None
    gate: Literal["hard", "weight", "off"] | None = None
    host: str = "127.0.0.1"
    port: Annotated[int, Between(0, 65_535)] = 9092
    most_calls: Annotated[int, Between(1, 64)] = 8
    prompts: str | None = None
    keep_audio: bool = False
    keep_days: float = 365.0
    learn: bool = False
    callee: NameProfile = CALLEE
    caller: NameProfile = CALLER
    second_opinion: bool | None = None  # None: if words are enabled, with the default model

    @property
    def exposure(self) -> str | None:
        """A warning, if the port is open beyond loopback."""
        if is_loopback(self.host):
            return None
        return (
            f"port {self.port} listens on {self.host or 'every address'}, beyond loopback, and has "
            "no password; let only the PBX reach it"
        )


@dataclass(frozen=True)
class Words:
    """The `[words]` table."""

    enabled: bool = True
    model: str = DEFAULT_SIZE
    rescore: bool = True
    over_captions: bool = False

    @property
    def is_at_hand(self) -> bool:
        """Whether words are on, and their model can be loaded without fetching or converting it."""
        with suppress(EarmarkError):
            return self.enabled and converted_path(self.model).is_dir()
        return False


@dataclass(frozen=True)
class Settings:
    """The whole file."""

    language: Language = "en"
    channel: tuple[Channel, ...] = ()
    archive: Archive = Archive()
    guide: Guide = Guide()
    watch: tuple[Watch, ...] = ()
    alerts: Actions = Actions()
    player: Player = Player()
    screen: Screen = Screen()
    calls: Calls = Calls()
    words: Words = Words()
    remote: Remote = field(default_factory=Remote)

    @property
    def channels(self) -> list[Channel]:
        """The channels, each with its language."""
        return [replace(each, language=each.language or self.language) for each in self.channel]

    @property
    def guide_names(self) -> dict[str, str]:
        """What the guide calls each channel."""
        return {channel.name: channel.guide_id or channel.name for channel in self.channel}

    def continuing(self, archived: Collection[str]) -> "Settings":
        """Return the settings with each live channel's name spelt as the archive already has it.

        Otherwise a change of case would start a second channel, which on FAT would share the first
        one's folder.
        """
        free = set(archived) - {channel.name for channel in self.channel}

        def respelt(channel: Channel) -> Channel:
            if channel.is_folder or channel.name in archived:
                return channel
            free.discard(name := spelt_as(channel.name, free) or channel.name)
            return replace(channel, name=name)

        return replace(self, channel=tuple(map(respelt, self.channel)))

    def term_editor(self, folder: Path) -> TermEditor:
        """Return what changes the watched terms of the library in `folder`, beside these."""
        return TermEditor(folder, self.watch, [channel.name for channel in self.channel])

    def mistakes(self) -> list[str]:
        """Return what is wrong between entries that are each valid."""
        channels, watches = list(filter(None, self.channel)), list(filter(None, self.watch))
        known = [channel.name for channel in channels]
        found = [f"channel: two are named {name}" for name in twin_names(known)]
        if sum(channel.source == "-" for channel in channels) > 1:
            found.append("channel: only one can read standard input")
        found += [mistake for channel in channels for mistake in channel.mistakes()]
        if self.player.host in ("", "0.0.0.0", "::"):
            found.append("player.host: must be one address of this machine, since Kodi is told it")
        if len(channels) > MAX_CHANNELS or len(watches) > MAX_WATCHED:
            found.append(f"the limits are {MAX_CHANNELS} channels and {MAX_WATCHED} watched terms")
        if not (is_loopback(self.screen.host) or self.screen.token):
            found.append("screen.token: is needed when the host is not this machine's loopback")
        remote = self.remote
        if (len(remote.rows), len(remote.columns)) not in ((0, 0), (4, 3), (4, 4)):
            found.append("remote: a keypad needs four rows, and three or four columns")
        found += key_map_mistakes(remote.keys, with_lircd=bool(remote.lircd))
        pins = [
            *remote.rows,
            *remote.columns,
            remote.talk_pin,
            *{each.led for each in [*watches, self.alerts]},
        ]
        found += [
            f"pin {pin} has two uses"
            for pin, n in Counter(pins).items()
            if n > 1 and pin is not None
        ]
        confirmed = {watch.term for watch in watches if watch.confirm}
        found += [
            f'watch: the tables for "{term}" must agree on confirm'
            for term in sorted(confirmed & {watch.term for watch in watches if not watch.confirm})
        ]
        return found + [
            f"watch: there is no channel {name}; {nearest(name, known)}"
            for watch in watches
            for name in filter(None, watch.channels)
            if known and spelt_as(name, known) is None
        ]


def named_settings_path(given: Path | None) -> Path | None:
    """Return the settings file that an option or the environment names, if either does."""
    return Path(named) if (named := given or os.environ.get("EARMARK_SETTINGS")) else None


def user_settings_path() -> Path:
    """Return where this user's own settings would be."""
    folder = os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config"
    return Path(folder, "earmark/settings.toml")


def settings_path(given: Path | None) -> Path | None:
    """Return the settings file: the one given, the environment's, the user's or the system's."""
    usual = (path for path in (user_settings_path(), SYSTEM_PATH) if os.access(path, os.F_OK))
    return named_settings_path(given) or next(usual, None)


def _strays(table: Mapping[str, Any]) -> dict[str, str]:
    """Return the section that each key belongs under, for those that lie outside their own."""
    homes, hints = dict[str, str](), get_type_hints(Settings)
    for name, hint in hints.items():
        kind, header = (
            (get_args(hint)[0], f"[[{name}]]") if get_origin(hint) is tuple else (hint, f"[{name}]")
        )
        for each in fields(kind) if is_dataclass(kind) else ():
            is_taken = each.name in homes and homes[each.name] != header
            homes[each.name] = f"{homes[each.name]} or {header}" if is_taken else header
    places = {"": (table, hints)} | {
        f"{name}.": (table[name], get_type_hints(hint))
        for name, hint in hints.items()
        if is_dataclass(hint) and isinstance(table.get(name), dict)
    }
    return {
        prefix + key: homes[key]
        for prefix, (given, known) in places.items()
        for key in given
        if key in homes and key not in known
    }


def settings_of(table: Mapping[str, Any], path: Path) -> Settings:
    """Return the settings that a file's table gives. Raises `EarmarkError` with all mistakes."""
    mistakes: list[str] = []
    settings, strays = build(Settings, table, mistakes), _strays(table)
    assert settings is not None
    for number, mistake in enumerate(mistakes):
        if (key := mistake.partition(": ")[0]) in strays:
            mistakes[number] = about(key, Message("key_of_section", section=strays[key]))
    if mistakes := mistakes + settings.mistakes():
        lines = [about(path, mistake) for mistake in mistakes]
        raise EarmarkError("\n".join(lines) if lines[1:] else lines[0])
    return settings


def load_settings(given: Path | None) -> Settings:
    """Return the settings, or the defaults. Raises `EarmarkError` with all of the mistakes."""
    path = settings_path(given)
    return Settings() if path is None else settings_of(read_toml(path), path)
