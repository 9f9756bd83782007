"""A tuner's or a provider's list of stations: M3U, or an HDHomeRun's line-up."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urljoin, urlsplit

from earmark.device.net.headers import split_headers
from earmark.device.net.http import Client
from earmark.device.net.urls import Trust, is_url, shown
from earmark.device.source_syntax import source_mistake
from earmark.device.sources import m3u, playlists
from earmark.device.sources.runs import TUNING_SECONDS
from earmark.dsp.errors import EarmarkError, Message, about
from earmark.search.naming import MAX_NAME_CHARACTERS, folded, name_mistake
from earmark.search.textfile import read_text
from earmark.search.validation import nearest

MAX_BYTES = 20_000_000
_GUIDE = re.compile(r"""#EXTM3U.*?\b(?:url-tvg|x-tvg-url|tvg-url)="(https?://[^",\s]+)""")


class Station(NamedTuple):
    """One entry. If it can't be recorded, `problem` says why."""

    name: str
    source: str
    guide_id: str | None = None
    problem: str | None = None

    @property
    def entries(self) -> dict[str, Any]:
        """Its keys as a channel."""
        url, headers = split_headers(self.source)
        return {
            "name": self.name,
            "source": url,
            "guide_id": self.guide_id,
            "headers": headers or None,
        }


class Lineup(NamedTuple):
    """The stations, and the address of their guide if the list names one."""

    stations: list[Station]
    guide: str | None

    def named(self, wanted: str) -> Station:
        """Return the station with a name, or else with a number from 1. Raises `EarmarkError`."""
        found = [each for each in self.stations if folded(each.name) == folded(wanted)]
        if not found and wanted.isdecimal() and len(wanted) < 9:
            found = self.stations[int(wanted) - 1 : int(wanted)]
        if not found:
            names = [each.name for each in self.stations]
            advice = nearest(wanted, names)
            raise EarmarkError(
                "not_in_lineup",
                name=wanted[:80],
                advice=advice if len(advice) < 300 else Message("see_the_lineup"),
            )
        if found[0].problem:
            raise EarmarkError(about(found[0].name, found[0].problem))
        return found[0]


def _hdhomerun(text: str) -> Iterator[Station]:
    with suppress(ValueError, RecursionError, AttributeError, LookupError, TypeError):
        for each in json.loads(text):
            number = str(each.get("GuideNumber", ""))
            problem = Message("copy_protected", method="DRM") if each.get("DRM") else None
            problem = Message("audio_ac4") if each.get("AudioCodec") == "AC4" else problem
            yield Station(
                str(each.get("GuideName") or number), str(each["URL"]), number or None, problem
            )


def _with_login(source: str, base: str) -> str:
    """Add the list's password to a stream's address, since Tvheadend leaves it out."""
    with suppress(ValueError):
        source, ours = urljoin(base, source) if not is_url(source) else source, urlsplit(base)
        host = ours.netloc.rpartition("@")[2]
        return re.sub(
            f"^{ours.scheme}://{re.escape(host)}(?=/)",
            lambda _: f"{ours.scheme}://{ours.netloc}",
            source,
        )
    return source


def _usable(stations: Sequence[Station], base: str) -> Iterator[Station]:
    """Give each a name that a channel may have, and that no other has."""
    taken = set[str]()
    for number, each in enumerate(stations, 1):
        name = " ".join(each.name.split())[: MAX_NAME_CHARACTERS - 8].strip()
        name = f"station {number}" if name_mistake(name) else name
        name = f"{name} ({number})" if folded(name) in taken else name
        taken.add(folded(name))
        source = _with_login(each.source, base)
        is_stream = is_url(source) and not source_mistake(source)
        yield Station(
            name,
            source,
            each.guide_id,
            each.problem or (None if is_stream else Message("not_stream_address")),
        )


def read_lineup(source: str, trust: Trust = Trust()) -> Lineup:  # noqa: B008
    """Read a file or an address. A bare host is taken for an HDHomeRun. Raises `EarmarkError`."""
    base = source if is_url(source) else ""
    if base:
        if mistake := source_mistake(base):
            raise EarmarkError(about(shown(base), mistake))
        (base, headers), client = split_headers(base), Client(trust)
        base = (
            urljoin(base, "/lineup.json") if urlsplit(base)[2:4] in (("", ""), ("/", "")) else base
        )
        with client.sending(base, headers):
            text = playlists.decoded(bytes(client.download(base, TUNING_SECONDS, MAX_BYTES)[0]))
    else:
        text = read_text(Path(source).expanduser(), MAX_BYTES)
    text = text.lstrip()
    if text.startswith("#EXT") and not playlists.is_hls(text):
        stations = [
            Station(each.title, each.address, each.guide_id) for each in m3u.entries_in(text)
        ]
    else:
        stations = list(_hdhomerun(text))
    if not stations:
        raise EarmarkError(about(shown(source), Message("not_a_lineup")))
    guide = _GUIDE.match(text)
    return Lineup(list(_usable(stations, base)), _with_login(guide[1], base) if guide else None)
