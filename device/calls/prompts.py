"""What the caller hears: recordings from the prompts folder, and else synthetic speech."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from earmark.device.media.tts import synthesise
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.decode import read_file
from earmark.dsp.mixdown import resampled
from earmark.models.errors import QueryError
from earmark.models.text import japanese
from earmark.models.text.departments import with_initials_spelt
from earmark.search.routing.people.names import Name

PHONE_RATE = 8000
TEXTS = {
    "greeting": (
        "Hello. Who would you like to speak to?",
        "はい。どなたに おつなぎ しましょうか。",
    ),
    "again": (
        "Sorry, I did not get that. Say the name, spell it on your keypad, or say operator.",
        "もういちど おなまえを どうぞ。キーでも いれられます。うけつけわ ゼロです。",
    ),
    "unlisted": (
        "Sorry, I cannot find that name. Say it again, spell it on your keypad, or say operator.",
        "その おなまえが みつかりません。もういちど どうぞ。うけつけわ ゼロです。",
    ),
    "no-extension": (
        "Sorry, I cannot find that extension. Try it again, say the name, or say operator.",
        "その ないせんが みつかりません。もういちど どうぞ。うけつけわ ゼロです。",
    ),
    "stopped": (
        "Sorry. Who would you like to speak to?",
        "しつれい しました。どなたに おつなぎ しましょうか。",
    ),
    "confirm": ("Did you want", "で よろしいですか。"),
    "yes-or-no": (
        "Please say yes or no, or press one for yes and two for no.",
        "はい か、いいえ で おこたえ ください。キーなら、はい わ いち、いいえ わ に です。",
    ),
    "transfer": ("Putting you through to", "に おつなぎ します。"),
    "operator": ("Putting you through to the operator.", "うけつけに おつなぎ します。"),
    "press-1": ("Say or press one for", "わ、いちばん。"),
    "press-2": ("Two for", "わ、にばん。"),
    "press-3": ("Three for", "わ、さんばん。"),
    "neither": (
        "For someone else, say no or press star.",
        "ほかの かたわ、いいえ と いうか、こめじるしを おしてください。",
    ),
}
_DIGITS = dict(
    zip("0123456789", "ぜろ いち にー さん よん ごー ろく なな はち きゅう".split(), strict=True)
)
# The synthesiser needs Japanese in kana. These are the usual spellings, for showing on screen.
_WRITTEN_JAPANESE = {
    "greeting": "はい。どなたにおつなぎしましょうか。",
    "again": "もう一度お名前をどうぞ。キーでも入れられます。受付は0です。",
    "unlisted": "そのお名前が見つかりません。もう一度どうぞ。受付は0です。",
    "no-extension": "その内線が見つかりません。もう一度どうぞ。受付は0です。",
    "stopped": "失礼しました。どなたにおつなぎしましょうか。",
    "confirm": "でよろしいですか。",
    "yes-or-no": "はいか、いいえでお答えください。キーなら、はいは1、いいえは2です。",
    "transfer": "におつなぎします。",
    "operator": "受付におつなぎします。",
    **{f"press-{number}": f"は{number}番。" for number in (1, 2, 3)},
    "neither": "ほかの方は、いいえと言うか、米印を押してください。",
}


def _extension(name: Name, language: str, *, aloud: bool = False) -> str:
    digits = name.person.extension
    if language != "ja":
        return f"extension {' '.join(digits) if aloud else digits}"
    return (
        f"ないせん {' '.join(_DIGITS.get(each, each) for each in digits)}"
        if aloud
        else f"内線{digits}"
    )


def written(kind: str, names: Sequence[Name], language: str, numbered: bool = False) -> str:
    """Return the words of a prompt. `kind` is a key of `TEXTS`, or `choice` for an offer."""

    def words(stem: str, name: Name | None = None) -> str:
        parts = [name.person.name, name.person.department * (kind == "choice")] if name else []
        parts += [_extension(name, language)] if name and numbered else []
        if language == "ja":
            return "、".join(filter(None, parts)) + _WRITTEN_JAPANESE[stem]
        who = f" {', '.join(filter(None, parts))}{'?' if stem == 'confirm' else '.'}"
        return TEXTS[stem][0] + who * bool(name)

    if kind == "choice":
        parts = [*(words(f"press-{n}", each) for n, each in enumerate(names, 1)), words("neither")]
    elif kind == "yes-or-no":
        parts = [words(kind), words("confirm", names[0])]
    else:
        parts = [words(kind, *names[:1])]
    return ("" if language == "ja" else " ").join(parts)


def _pcm(samples: Floats) -> bytes:
    narrow = resampled(samples, SAMPLE_RATE, PHONE_RATE)
    return bytes((np.clip(narrow, -1, 1) * 32767).astype("<i2").tobytes())


@lru_cache(32)
def _synthesised(text: str, language: str) -> bytes:
    return _pcm(0.7 * synthesise(text, language))


def _speakable(text: str, language: str) -> str:
    try:
        return (
            "".join(japanese.kana_words(text))
            if japanese.is_japanese(text)
            else with_initials_spelt(text)
        )
    except QueryError:
        return "" if language == "ja" else text


class Prompts:
    """Each method returns 8 kHz, 16-bit audio."""

    def __init__(self, language: str, folder: Path | None) -> None:
        self._language, self._folder = language, folder

    def _sound(self, stem: str, text: str, language: str) -> bytes:
        recordings = (
            sorted(p for p in self._folder.iterdir() if p.stem == stem) if self._folder else []
        )
        return _pcm(read_file(recordings[0])) if recordings else _synthesised(text, language)

    def fixed(self, stem: str) -> bytes:
        """Return the prompt with this key of `TEXTS`, as 8 kHz PCM."""
        return self._sound(stem, TEXTS[stem][self._language == "ja"], self._language)

    def number(self, name: Name) -> bytes:
        """Return a person's extension, digit by digit."""
        text = _extension(name, self._language, aloud=True)
        return self._sound(f"number-{name.person.extension}", text, self._language)

    def _with_name(
        self, stem: str, name: Name, numbered: bool, department: str = "", end: str = ""
    ) -> bytes:
        text = (
            f"{name.spoken}, {_speakable(department, name.language)}" if department else name.spoken
        )
        who = self._sound(f"name-{name.person.extension}", text + end, name.language)
        parts = [self.fixed(stem), who + self.number(name) if numbered else who]
        return b"".join(parts[:: -1 if self._language == "ja" else 1])

    def transfer(self, name: Name, numbered: bool = False) -> bytes:
        """Return the announcement that a call is being put through. `numbered` adds the number."""
        return self._with_name("transfer", name, numbered)

    def confirmation(self, name: Name, numbered: bool = False) -> bytes:
        """Return the question whether this person is wanted."""
        return self._with_name("confirm", name, numbered, end="?" if self._language == "en" else "")

    def choice(self, names: Sequence[Name], numbered: bool = False) -> bytes:
        """Return the offer of a key for each of these people, and one for none of them."""
        offers = (
            self._with_name(f"press-{number}", name, numbered, name.person.department)
            for number, name in enumerate(names, 1)
        )
        return b"".join([*offers, self.fixed("neither")])
