"""Callers who ask by an extension's number, a nickname or a department."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench.calls.maker import DEPARTMENTS, PARTS, SIZES, Random, record_calls
from bench.sets import Row
from earmark.models.text.numbers import spoken_numbers
from earmark.search.routing.people.directory import Person, read_directory

COUNTS = {"extension": 150, "nickname": 100, "department": 100, "unlisted extension": 60}
# These were written without a look at the router's list.
_NICKNAMES = """Robert:Bob,Rob William:Bill,Will Michael:Mike James:Jim,Jimmy Richard:Rick,Dick
    Elizabeth:Liz,Beth Margaret:Maggie,Peggy Thomas:Tom Christopher:Chris Daniel:Dan,Danny
    David:Dave Joseph:Joe Charles:Charlie,Chuck Anthony:Tony Steven:Steve Stephen:Steve Edward:Ed
    Kenneth:Ken Ronald:Ron Donald:Don Matthew:Matt Andrew:Andy Timothy:Tim Jeffrey:Jeff
    Gregory:Greg Jennifer:Jenny,Jen Patricia:Pat,Trish Susan:Sue Deborah:Debbie Katherine:Kate
    Catherine:Cathy,Kate Kimberly:Kim Rebecca:Becky Barbara:Barb Cynthia:Cindy Sandra:Sandy
    Pamela:Pam Nicholas:Nick Benjamin:Ben Samuel:Sam Joshua:Josh Raymond:Ray Douglas:Doug"""
_DIGITS = {
    "en": "oh one two three four five six seven eight nine".split(),
    "ja": "マル イチ ニー サン ヨン ゴー ロク ナナ ハチ キュー".split(),
}
_ASKS = {
    "en": {
        "extension": "Extension {you}, please./Extension {you}./{you}, please./{you}./"
        "Could I have extension {you}?/Can you put me through to extension {you}, please?",
        "department": "{you}, please./Could I speak to someone in {you}?/{you}./"
        "Can you put me through to {you}?/I need {you}, please.",
    },
    "ja": {
        "extension": "内線、{you}をお願いします。/内線、{you}番。/{you}番をお願いします。/"
        "内線番号、{you}につないでください。",
        "department": "{you}をお願いします。/{you}の方をお願いします。/{you}につないでください。",
    },
}


def _said(digits: str, language: str, random: Random) -> str:
    """Most people say each digit. Some say pairs, or the whole number."""
    style, words = random.random(), [_DIGITS[language][int(digit)] for digit in digits]
    if language == "ja":
        return (
            digits
            if style < 0.3
            else "".join(words).replace("マル", "ゼロ" if style < 0.7 else "マル")
        )
    if style < 0.25 and "0" not in (digits[0], digits[2]):
        return " ".join(spoken_numbers(pair)[0] for pair in (digits[:2], digits[2:]))
    text = " ".join(words).replace("oh", "zero" if style < 0.55 else "oh")
    return re.sub(r"\b(\w+) \1\b", r"double \1", text, count=1) if style > 0.9 else text


def _scripts(people: list[Person], language: str, random: Random) -> Iterator[Row]:
    def one_of(choices: str, between: str = "/") -> str:
        return str(random.choice(choices.split(between)))

    nicknames = dict(each.split(":") for each in _NICKNAMES.split())
    nicknamed = [each for each in people if each.name.split()[0] in nicknames]
    for kind in (kind for kind, count in COUNTS.items() for _ in range(count)):
        if not (among := nicknamed if kind == "nickname" else people):
            continue
        person = among[random.integers(len(among))]
        accepted, asks = [person.extension], _ASKS[language]["extension"]
        if kind == "nickname":
            given, surname = person.name.split()
            you, asks = f"{one_of(nicknames[given], ',')} {surname}", PARTS[language]["ask"]
        elif kind == "department":
            you, asks = one_of(DEPARTMENTS[language][person.department]), _ASKS[language][kind]
            accepted = [each.extension for each in people if each.department == person.department]
        elif kind == "extension":
            you = _said(person.extension, language, random)
        else:
            # One digit is wrong, as when someone remembers a number badly.
            digits, place = list(person.extension), random.integers(2)
            digits[place], accepted = str(random.integers(2, 10)), []
            you = _said("".join(digits), language, random)
        yield {
            "kind": kind,
            "text": one_of(PARTS[language]["hello"]) + one_of(asks).format(you=you),
            "extension": accepted[0] if accepted else None,
            "accepted": accepted,
            "full name": you,
        }


def other_requests(folder: Path, corpora: Path, language: str, seed: int) -> list[Row]:
    """Return such calls to the smaller directory in a folder. They are spoken only once."""
    if not (path := folder / "others.json").exists():
        random = np.random.default_rng([seed, 1])
        calls = list(_scripts(read_directory(folder / f"{SIZES[0]}.csv"), language, random))
        record_calls(path, calls, language, corpora, random)
    return list(json.loads(path.read_text(encoding="utf-8")))
