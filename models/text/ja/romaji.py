"""Japanese in Latin letters, by Hepburn, Kunrei or as typed into a word processor, as katakana."""

import re
import unicodedata

from earmark.models.text.variants import Wording, joined_wordings, ranked

_ROWS = """
    :ア,イ,ウ,エ,オ k:カ,キ,ク,ケ,コ g:ガ,ギ,グ,ゲ,ゴ s:サ,シ,ス,セ,ソ z:ザ,ジ,ズ,ゼ,ゾ
    t:タ,チ/ティ,ツ/トゥ,テ,ト d:ダ,ディ/ヂ,ヅ/ドゥ,デ,ド n:ナ,ニ,ヌ,ネ,ノ h:ハ,ヒ,フ,ヘ,ホ
    b:バ,ビ,ブ,ベ,ボ p:パ,ピ,プ,ペ,ポ m:マ,ミ,ム,メ,モ y:ヤ,イ,ユ,エ/イェ,ヨ r:ラ,リ,ル,レ,ロ
    l:ラ,リ,ル,レ,ロ w:ワ,ウィ,ウ,ウェ,ヲ/ウォ f:ファ,フィ,フ,フェ,フォ v:バ,ビ,ブ,ベ,ボ
    ts:ツァ,ツィ,ツ,ツェ,ツォ dz:ザ,ジ,ヅ,ゼ,ゾ th:テャ,ティ,テュ,テェ,テョ
    dh:デャ,ディ,デュ,デェ,デョ x:ァ,ィ,ゥ,ェ,ォ xy:ャ,ィ,ュ,ェ,ョ kw:カ/クァ,クィ,ク,クェ,クォ
"""
_PALATAL = (
    "ky:キ gy:ギ sh:シ sy:シ j:ジ jy:ジ zy:ジ ch:チ ty:チ cy:チ dy:ヂ ny:ニ hy:ヒ by:ビ py:ピ"
)
_PALATAL += " my:ミ ry:リ fy:フ"
_SYLLABLES = {
    consonant + vowel: kana.split("/")
    for consonant, row in (entry.split(":") for entry in _ROWS.split())
    for vowel, kana in zip("aiueo", row.split(","), strict=True)
} | {
    consonant + vowel: [kana + small]
    for consonant, kana in (entry.split(":") for entry in _PALATAL.split())
    for vowel, small in zip("aiueo", ("ャ", "", "ュ", "ェ", "ョ"), strict=True)
}
_SYLLABLES |= {"xtu": ["ッ"], "ltu": ["ッ"], "xtsu": ["ッ"], "ltsu": ["ッ"]}
# An x makes a small kana, and none of those but ッ follows the vowel a.
_SYLLABLE = f"(?!(?<![iueo])x[^t])(?:{'|'.join(sorted(_SYLLABLES, key=len, reverse=True))})"
# What is no plain syllable, with its readings. The first that matches is taken.
_SPECIAL = [
    (re.compile(pattern), ways)
    for pattern, ways in (
        ("n['-]|nn(?![aiueoy])|n(?![aiueoy])|m(?=[bpm])", ["ン"]),
        ("([kgsztdhbpfjcrv])(?=\\1)|t(?=ch)|c(?=k)", ["ッ"]),
        ("(?<=o)h(?![aiueoy])|\u0304", ["ー"]),
        ("(?<=[aiueo])-", ["", "ー"]),
        ("['-]", [""]),
    )
]
_LONG = ("aa", "ii", "uu", "ee", "oo", "ou", "ei")
_OTHER_COST = 0.2


def _length_cost(syllable: str, is_last: bool) -> float:
    """Return the cost of reading an unmarked vowel as long, as both vowels of Tokyo are."""
    if re.search("(y|sh|ch|j)[ou]$", syllable):
        return 0.0
    if syllable.endswith("o"):
        return 0.1 if is_last else 0.2
    return 0.4 if is_last or syllable.endswith("u") else 0.6


def _syllable(match: re.Match[str], *, is_marked: bool) -> list[Wording]:
    syllable, before, after = match[0], match.string[: match.start()], match.string[match.end() :]
    ways = ranked(_SYLLABLES[syllable], _OTHER_COST)
    if re.match("n[aiueoy]", syllable) and before:
        # Kenichi is ケンイチ, and a word processor's "rennai" is レンアイ.
        kana = _SYLLABLES.get(syllable[1:], _SYLLABLES[syllable])[0]
        ways.append(("ン" * (before[-1] != "n") + kana, _OTHER_COST))
    if syllable in ("ha", "he") and not after:
        ways.append(({"ha": "ワ", "he": "エ"}[syllable], _OTHER_COST))
    if syllable[0] == "h" and before.endswith("o"):
        ways += [("ー" + kana, _OTHER_COST) for kana in _SYLLABLES.get(syllable[1:], [])[:1]]
    is_long = syllable[-1] + after[:1] in _LONG or before[-1:] + syllable in _LONG
    if is_marked or is_long or re.match(r"([^aiueon])\1|tch|h(?![aiueoy])", after):
        return ways
    # Only borrowed words have a long vowel before ン.
    cost = _length_cost(syllable, not after) + bool(re.match("n(?![aiueoy])", after))
    return ways + [(f"{kana}ー", more + cost) for kana, more in ways]


def romaji_readings(word: str) -> list[Wording]:
    """Return the katakana that a word may stand for, with costs; nothing if it isn't romaji."""
    word = unicodedata.normalize("NFD", word.lower()).replace("\u0302", "\u0304").replace("’", "'")
    word = re.sub("[\u0300-\u0303\u0305-\u036f]", "", word)
    choices, start = [], 0
    while start < len(word):
        for pattern, ways in _SPECIAL:
            if match := pattern.match(word, start):
                choices.append(ranked(ways, 0.1))
                break
        else:
            if not (match := re.compile(_SYLLABLE).match(word, start)):
                return []
            # Whoever marks one long vowel marks them all.
            choices.append(_syllable(match, is_marked="\u0304" in word))
        start = match.end()
    return joined_wordings(choices, "")
