"""The names of the scripts that Earmark has no rules for reading."""

import re
import unicodedata

# The first word of the Unicode names of letters that are read, as English or as Japanese.
_READ = frozenset(
    "LATIN HIRAGANA KATAKANA KATAKANA-HIRAGANA CJK IDEOGRAPHIC VERTICAL MASU MODIFIER CARON".split()
)
HANGUL = "Hangul (Korean)"
# On its own, a Greek letter is a sign that is read by its name.
GREEK_SIGN = re.compile("(?<![Ά-ώ])[Α-ΡΣ-Ωα-ω](?![Ά-ώ])")
_NAMES = {
    "HANGUL": HANGUL,
    "DEVANAGARI": "Devanagari (Hindi)",
    "BOPOMOFO": "Bopomofo (Chinese)",
    "ETHIOPIC": "Ethiopic (Amharic)",
    "MYANMAR": "Myanmar (Burmese)",
    "CANADIAN": "Canadian syllabics",
}


def _encodes(letter: str, encoding: str) -> bool:
    return bool(letter.encode(encoding, errors="ignore"))


def other_script(text: str) -> str | None:
    """Name the first script in NFKC text that is not Latin, kana or kanji, if there is one."""
    for letter in () if text.isascii() else filter(str.isalpha, GREEK_SIGN.sub("", text)):
        script = unicodedata.name(letter, "CJK").split()[0]
        if (
            script == "CJK"
            and _encodes(letter, "gb2312")
            and not _encodes(letter, "shift_jis_2004")
        ):
            if not _encodes(letter, "cp932"):
                return "simplified Chinese"
        elif script not in _READ:
            return _NAMES.get(script, script.title())
    return None
