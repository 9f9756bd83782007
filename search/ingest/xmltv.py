"""Reading XMLTV as it is published. Each entry is parsed alone, so a broken one harms no other."""

import html
import io
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import IO
from xml.etree import ElementTree

from earmark.dsp.errors import EarmarkError
from earmark.search.ingest.compressed import unpacked
from earmark.search.ingest.guide_times import xmltv_time
from earmark.search.naming import folded
from earmark.search.textfile import unicode_encoding
from earmark.search.types import MAX_PROGRAMME_SECONDS, Programme

MAX_BYTES = 300_000_000
MAX_PROGRAMMES = 50_000
MAX_CHANNELS = 10_000
_MAX_ENTRY_BYTES = 1_000_000
_BLOCK_BYTES = 1 << 16
# An entry with no end lasts until the next, if that is near enough, and else for an hour.
_MAX_OPEN_ENDED_SECONDS, _LAST_PROGRAMME_SECONDS = 12 * 3600, 3600
# As in a browser, these names stand for what Windows writes under them.
_SUPERSETS = {"shift_jis": "cp932", "iso-8859-1": "cp1252"}
_MARK = re.compile(r"<(?:(channel|programme|/tv)[\s/>]|!--|!\[CDATA\[)")
_MAX_HIDDEN_BYTES = 20_000  # A comment that is not closed within this is a stray.
_COMMENT = re.compile(r"<!--.{0,20000}?-->", re.DOTALL)
_CHANNEL = re.compile(r"""\schannel\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_AMPERSAND = re.compile(r"<!\[CDATA\[.{0,20000}?\]\]>|&(#?\w{1,32};)?", re.DOTALL)
_CONTROL = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def _text_of(stream: io.BufferedReader) -> io.TextIOWrapper:
    """Decode a guide as it declares itself. Expat can't, since it knows no Japanese encodings."""
    head = stream.peek(200)[:200]
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["'](?!(?i:utf))([\w-]+)""", head)
    encoding = declared[1].decode().lower() if declared else unicode_encoding(head)
    return io.TextIOWrapper(stream, _SUPERSETS.get(encoding, encoding), "replace")


def _check_prologue(text: str) -> None:
    if "<!ENTITY" in text:
        raise EarmarkError("it declares entities, which XMLTV has no use for")
    if not (root := re.search(r"<([\w:-]+)", _COMMENT.sub("", text))):
        raise EarmarkError("it is not sound XML (it has no <tv> element)")
    if root[1] != "tv":
        raise EarmarkError(f"it is not XMLTV: it starts with <{root[1]:.40}>, not <tv>")


def _parts(file: io.TextIOWrapper) -> Iterator[str]:
    """Yield what comes before the first entry, then each entry, and then the closing tag."""
    text, at, size = "", 0, 0
    while True:
        block = file.read(_BLOCK_BYTES)
        text, size, start = text + block, size + len(block), 0
        settled = len(text) - _MAX_HIDDEN_BYTES * bool(block)
        while (mark := _MARK.search(text, at)) and mark.start() < settled:
            at = mark.end()
            if mark[1]:
                yield text[start : mark.start()]
                start = mark.start()
            else:
                closing = "-->" if mark[0] == "<!--" else "]]>"
                at = max(text.find(closing, at, at + _MAX_HIDDEN_BYTES), at)
        text, at = text[start:], max(at, settled) - start
        if size > MAX_BYTES or len(text) > _MAX_ENTRY_BYTES:
            raise EarmarkError(f"it is over {MAX_BYTES // 10**6} MB, or one entry is over 1 MB")
        if not block:
            yield text
            return


def _escaped(found: re.Match[str]) -> str:
    """A stray ampersand becomes text, and one of HTML's entities its character."""
    return found[0] if found[0].startswith("<") else html.escape(html.unescape(found[0]))


def _element(entry: str) -> ElementTree.Element | None:
    try:
        return ElementTree.fromstring(_CONTROL.sub(" ", _AMPERSAND.sub(_escaped, entry)))
    except ElementTree.ParseError:
        return None


def _plain(name: str | None) -> str:
    return re.sub(r"[\s_-]", "", folded(name)) or folded(name)


def _slot(entry: str) -> tuple[float, float, str] | None:
    if (element := _element(entry)) is None:
        return None
    title = " ".join((element.findtext("title") or "").split())[:200]
    try:
        start = xmltv_time(element.get("start", ""))
        stop = xmltv_time(text) if (text := element.get("stop")) else start
    except ValueError:
        return None
    # One of its two dates is wrong, and it would replace every title between them.
    if stop - start > MAX_PROGRAMME_SECONDS:
        return None
    return None if "\ufffd" in title else (start, stop, title)


def _read(parts: Iterator[str], channels: Mapping[str, str]) -> tuple[list[Programme], int]:
    ours, found, unreadable, entry = defaultdict(set), list[Programme](), 0, ""
    for name, theirs in channels.items():
        ours[_plain(theirs)].add(name)
    _check_prologue(prologue := next(parts))
    for entry in parts:
        if entry.startswith("<channel") and (element := _element(entry)) is not None:
            for shown in element.iter("display-name"):
                if names := ours.get(_plain(shown.text)):
                    ours[_plain(element.get("id"))] |= names
        elif channel := _CHANNEL.search(entry):
            names = ours.get(_plain(html.unescape(channel[1] or channel[2] or "")), set())
            if names and (slot := _slot(entry)):
                found += [Programme(name, *slot) for name in names]
            else:
                unreadable += len(names)
        if len(ours) > MAX_CHANNELS:
            raise EarmarkError(f"over {MAX_CHANNELS:,} of its channels have these names")
        if len(found) + unreadable > MAX_PROGRAMMES:
            raise EarmarkError(f"it has over {MAX_PROGRAMMES:,} programmes for these channels")
    if not (entry.startswith("</tv") or re.search(r"<tv\b[^<]*/>", prologue)):
        raise EarmarkError("it is not sound XML (it ends before </tv>; was it cut short?)")
    return found, unreadable


def read_guide(file: IO[bytes], channels: Mapping[str, str]) -> tuple[list[Programme], int]:
    """Return the programmes of `channels`, and how many of theirs can't be read.

    `channels` maps our names to the guide's, which may be an id or a display name.
    """
    try:
        with unpacked(file, ".xml") as stream:
            found, unreadable = _read(_parts(_text_of(stream)), channels)
    except (UnicodeError, LookupError) as error:
        raise EarmarkError(f"it is not sound XML ({error})") from None
    found.sort()
    for index, programme in enumerate(found):
        if programme.stop <= programme.start:
            later = [
                p.start for p in found[index + 1 : index + 2] if p.channel == programme.channel
            ]
            is_followed = later and later[0] - programme.start <= _MAX_OPEN_ENDED_SECONDS
            stop = later[0] if is_followed else programme.start + _LAST_PROGRAMME_SECONDS
            found[index] = programme._replace(stop=stop)
    return found, unreadable
