"""Subtitle files, read with pysubs2 once what it would misread has been rewritten."""

import io
import re
import warnings
from collections.abc import Sequence
from xml.etree import ElementTree

from pysubs2 import Pysubs2Error, SSAFile
from pysubs2.formats.subrip import SubripFormat

from earmark.dsp.captions.cues import Cue
from earmark.dsp.captions.markup import RUBY, marked_up_cue
from earmark.dsp.errors import EarmarkError

# Each is pysubs2's name for a format, and what gives that away.
_SIGNS = {
    "ass": r"(?m)^Dialogue:|\A\[Script Info\]",
    "ttml": r"(?s)\A<.{0,4000}?www\.w3\.org/(ns/ttml|2006/\d\d/ttaf1)",
    "sami": r"(?i)<sync\s+start",
    "microdvd": r"\A\{\d+\}\{\d+\}",
    "mpl2": r"\A\[\d+\]\[\d+\]",
}
_USUAL_FRAME_RATE = 25  # If it is another, the sound will show that.
_STAMP = r"(?:(\d{1,4}):)?(\d\d?):(\d\d?)(?:[.,:](\d{1,3}))?"
_TTML = "http://www.w3.org/ns/ttml"


def _seconds(hours: str | None, minutes: str, seconds: str, fraction: str | None) -> float:
    return int(hours or 0) * 3600 + int(minutes) * 60 + float(f"{seconds}.{fraction or 0}")


def seconds_of(text: str) -> float:
    """Return the first time such as 1:02:03.5 in a text, or 0."""
    found = re.search(rf"(?<!\d){_STAMP}", text)
    return _seconds(*found.groups()) if found else 0.0


class _Blocks(SubripFormat):
    """SubRip, WebVTT and SubViewer are read alike, since files are often a mixture."""

    # A time counts only beside an arrow or SubViewer's comma, and not in a cue's text.
    TIMESTAMP = re.compile(
        rf"(?:^ ?(?=[\d:.,]{{3,16}} ?--?>|[\d:]{{7,9}}\.\d+,\d)"
        rf"|(?<=->) ?|(?<=[\d.]\d\d,)(?=\d+:)){_STAMP}"
    )

    @staticmethod
    def timestamp_to_ms(groups: Sequence[str]) -> int:
        return round(1000 * _seconds(*groups))


def _ttml_seconds(time: str, frame_rate: float, tick_rate: float) -> float:
    units = {"h": 3600, "m": 60, "s": 1, "ms": 1e-3, "f": 1 / frame_rate, "t": 1 / tick_rate}
    if offset := re.fullmatch(r"([\d.]+)([a-z]+)", time):
        return float(offset[1]) * units[offset[2]]
    parts = map(float, re.split("[:;]", "0:" * (2 - time.count(":")) + time.replace(",", ".")))
    return sum(n * units[unit] for n, unit in zip(parts, "hmsf", strict=False))


def _plain_ttml(text: str) -> str:
    """pysubs2 knows no DFXP, frames, ticks, `dur`, ruby, or divisions within divisions."""
    root = ElementTree.fromstring(re.sub(r"http://www\.w3\.org/2006/\d\d/ttaf1", _TTML, text))
    rates = [
        float(root.get(f"{{{_TTML}#parameter}}{name}", usual))
        for name, usual in (("frameRate", 30), ("tickRate", 1))
    ]
    for element in root.iter():
        for name, known_as in ("begin", "begin"), ("end", "end"), ("dur", "duration"):
            if time := element.get(name):
                element.set(known_as, f"{_ttml_seconds(time.strip(), *rates):.3f}s")
        if element.get(f"{{{_TTML}#styling}}ruby") in ("text", "textContainer", "delimiter"):
            element.text, element[:] = None, []
    for body in root.iter(f"{{{_TTML}}}body"):
        loose = ElementTree.Element(f"{{{_TTML}}}div")
        loose.extend(body.iterfind(f"{{{_TTML}}}p"))
        body[:] = [loose, *body.iter(f"{{{_TTML}}}div")]
    return ElementTree.tostring(root, "unicode")


def _parsed(text: str, kind: str | None) -> SSAFile:
    if kind == "ttml":
        text = _plain_ttml(text)
    elif kind == "sami":  # Each paragraph is another language, or a speaker's name.
        text = re.sub(r"(?i)<p\b", "<br><p", RUBY.sub("", text))
    if kind:
        has_rate = text.startswith("{1}{1}")
        return SSAFile.from_string(text, kind, None if has_rate else _USUAL_FRAME_RATE)
    # A number that ends a cue is taken for the next one's, so the last cue needs one too.
    _Blocks.from_file(found := SSAFile(), io.StringIO(f"{text}\n\n0"), "srt", keep_html_tags=True)
    for event in found if text.startswith("WEBVTT") else ():
        event.text = event.text.partition("\\N\\N")[0]  # Notes and names follow a blank line.
    return found


def cues_in(text: str, source: str) -> list[Cue]:
    """Return the cues of a subtitle file, in order. Raises `EarmarkError`."""
    text = re.sub(r"(?m) $", "", re.sub(r"[ \t\xa0]+", " ", text))
    text = re.sub(r"\n{3,}", "\n\n", text).strip()  # pysubs2 is slow on long runs of them.
    kind = next((name for name, sign in _SIGNS.items() if re.search(sign, text)), None)
    try:
        with warnings.catch_warnings(action="ignore"):
            events = _parsed(text, kind)
    except ElementTree.ParseError as error:
        raise EarmarkError(f"it holds no sound XML ({error})") from None
    except (
        Pysubs2Error,
        ValueError,
        LookupError,
        ArithmeticError,
        TypeError,
        RuntimeError,
    ) as error:
        raise EarmarkError(
            f"it holds no {kind} subtitles that can be read ({error!r:.80})"
        ) from None
    cues = [
        cue
        for each in events
        if not each.is_comment
        for cue in marked_up_cue(
            each.text, each.start / 1e3, each.end / 1e3, source, is_ass=kind == "ass"
        )
    ]
    if not cues and text and not text.startswith(("WEBVTT", "[Script Info]")):
        raise EarmarkError("it holds no subtitles in a format that Earmark reads")
    return sorted(dict.fromkeys(cues), key=lambda cue: cue.start)
