"""A guide's times, with their zones in any usual form."""

import re
import unicodedata
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

_TIME = re.compile(
    r"([0-9]{4}-[0-9]{2}-[0-9]{2}(?:[T ][0-9]{2}:[0-9]{2}(?::[0-9]{2})?)?|[0-9]{8}T[0-9]{4,6}"
    r"|[0-9]{4}(?:[0-9]{2}){0,5}(?![0-9]))(?:\.[0-9]+)?\s*+(.{0,60})"
)
_OFFSET = re.compile(r"(?:UTC?|GMT)? ?([-+]?) ?([0-9]{1,2}?)(?::?([0-9]{2}))?(?: ?\(?[A-Z]+\)?)?")
# CST is taken for North America's, as XMLTV's own tools take it. IST has three meanings.
_NAMES = {
    -10: "HST",
    -9: "AKST",
    -8: "PST AKDT",
    -7: "MST PDT",
    -6: "CST MDT",
    -5: "EST CDT",
    -4: "AST EDT",
    -3.5: "NST",
    -3: "ADT BRT ART",
    -2.5: "NDT",
    0: "Z UT UTC GMT WET",
    1: "BST CET MET MEZ WEST WAT",
    2: "CEST MEST MESZ EET SAST CAT",
    3: "EEST MSK EAT",
    8: "AWST HKT SGT",
    9: "JST KST",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
_HOURS = {name: hours for hours, names in _NAMES.items() for name in names.split()}


def _zone(text: str) -> tzinfo:
    if (name := text.upper().strip("()")) in _HOURS:
        return timezone(timedelta(hours=_HOURS[name]))
    if found := _OFFSET.fullmatch(text.upper().replace("−", "-")):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    try:
        return ZoneInfo(text) if text else UTC
    except (LookupError, OSError):
        raise ValueError(text) from None


def xmltv_time(text: str) -> float:
    """Read YYYYMMDDhhmmss +zzzz, which may be cut short and is UTC by default, or ISO 8601.

    Raises `ValueError`.
    """
    if not (found := _TIME.fullmatch(unicodedata.normalize("NFKC", text).strip())):
        raise ValueError(text)
    digits = re.sub("[^0-9]", "", found[1])
    digits += "00000101000000"[len(digits) :]
    return datetime.strptime(digits, "%Y%m%d%H%M%S").replace(tzinfo=_zone(found[2])).timestamp()
