"""Kana to phones, by rule."""

from collections.abc import Sequence
from itertools import product

from earmark.models.phones import JAPANESE_VOWELS, Phones

_ROWS = {
    "": "アイウエオ",
    "K": "カキクケコ",
    "G": "ガギグゲゴ",
    "S": "サシスセソ",
    "Z": "ザジズゼゾ",
    "T": "タチツテト",
    "D": "ダヂヅデド",
    "N": "ナニヌネノ",
    "HH": "ハヒフヘホ",
    "B": "バビブベボ",
    "P": "パピプペポ",
    "M": "マミムメモ",
    "r": "ラリルレロ",
}
_IRREGULAR = (
    "シ SH i,ジ JH i,チ CH i,ヂ JH i,ツ T S u,ヅ Z u,フ F u,ヤ Y a,ユ Y u,ヨ Y o,ワ W a,ヮ W a,"
    "ヰ i,ヱ e,ヲ o,ヴ B u,ン nn,ッ q,ヵ K a,ヶ K e,ャ Y a,ュ Y u,ョ Y o,ァ a,ィ i,ゥ u,ェ e,ォ o"
)
_MORAE = {
    kana: (*consonant.split(), vowel)
    for consonant, row in _ROWS.items()
    for kana, vowel in zip(row, JAPANESE_VOWELS, strict=True)
} | {entry[0]: tuple(entry.split()[1:]) for entry in _IRREGULAR.split(",")}
_PALATAL = {"SH", "JH", "CH"}
_LONG = {("e", "i"), ("o", "u"), *((vowel, vowel) for vowel in JAPANESE_VOWELS)}
_TO_KATAKANA = {code: code + 0x60 for code in range(ord("ぁ"), ord("ゖ") + 1)}


def katakana(text: str) -> str:
    """Return text with its hiragana turned into katakana."""
    return text.translate(_TO_KATAKANA)


def hiragana(text: str) -> str:
    """Return text with its katakana turned into hiragana."""
    return text.translate({wide: plain for plain, wide in _TO_KATAKANA.items()})


def is_kana(text: str) -> bool:
    """Say whether text is all kana."""
    return all(letter in _MORAE or letter == "ー" for letter in katakana(text))


def kana_phones(word: str) -> Phones:
    """Return one word's phones. とうきょう and トーキョー give the same."""
    phones: list[str] = []
    previous = ""
    for kana in katakana(word):
        mora = _MORAE.get(kana, (":",))
        after_vowel = bool(phones) and phones[-1] in JAPANESE_VOWELS
        # In ティ and トゥ the small kana replaces the vowel, and doesn't lengthen it.
        replaces = kana in "ィゥ" and phones[-1:] != list(mora)
        if kana == "ー" or (after_vowel and not replaces and (phones[-1], *mora) in _LONG):
            mora = (":",) if after_vowel else ()
        elif after_vowel and kana in "ャュョ":
            phones.pop()
            mora = mora[1:] if phones and phones[-1] in _PALATAL else mora
        elif after_vowel and kana in "ァィゥェォ":
            phones.pop()
            if previous in "ウクグ":
                phones.append("W")
            elif previous in "イキニヒ":
                phones.append("Y")
        phones += mora
        previous = kana
    return tuple(phones)


def spelt(phones: Sequence[str]) -> str:
    """Return katakana that reads as these phones, as nearly as kana allows."""
    kana = {sounds: letter for letter, sounds in reversed(_MORAE.items())} | {(":",): "ー"}
    kana |= {("T", "u"): "トゥ", ("D", "u"): "ドゥ"}
    for first, small in product("キギシジチニヒビピミリテデフウツ", "ャュョァィゥェォ"):
        if ":" not in (sounds := kana_phones(first + small)):
            kana.setdefault(sounds, first + small)
    text, start = "", 0
    while start < len(phones):
        size = next((n for n in (3, 2, 1) if tuple(phones[start : start + n]) in kana), 1)
        text += kana.get(tuple(phones[start : start + size]), "")
        start += size
    return text
