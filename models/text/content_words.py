"""The words that matter in a half-remembered query, each with the forms that it may be said in."""

import re
import unicodedata
from itertools import groupby
from typing import Any

from earmark.models.text import japanese
from earmark.models.text.en.inflection import family

# A word's forms, the one that was asked for first. Each is as written, and as text to be read.
Forms = list[tuple[str, str]]

_GRAMMAR = frozenset(
    """
    a after all also am an and any are as at be been before being but by can could did do does for
    from had has have he her here him his how i if in into is it its it's just may me might my no
    not of on one or our out over she should so some than that the their them then there these they
    this those to too up us very was we were what when where which while who why will with would you
    your
    """.split()
)
# These speak of the search, and not of what was said.
_FILLER = frozenset(
    """
    about anything bit clip find like maybe mention mentioned mentioning mentions piece remember
    said say saying says segment somebody someone something story stuff talk talked talking thing
    things
    あれ こと もの やつ 話 件 何か なんか 言う いう 話す つく 関する ニュース
    """.split()
)
_LIGHT_VERBS = frozenset("する ある いる なる できる くる 来る やる ない".split())
_NOUN_PARTS = "名詞", "接頭辞", "接尾辞", "形状詞"
_JOINTS = "助詞", "助動詞", "補助記号"
# What follows the stem of a godan verb, by its last kana.
_GODAN = {
    **{"う": "いっわえ", "く": "きいかけ", "ぐ": "ぎいがげ", "す": "しさせ", "つ": "ちったて"},
    **{"ぬ": "にんなね", "ぶ": "びんばべ", "む": "みんまめ", "る": "りっられ"},
}


def _conjugated(feature: Any) -> Forms:
    """Return a verb's or an adjective's base form, and the starts of its other forms."""
    written, read = feature.orthBase, feature.kanaBase
    if feature.pos1 == "形容詞":
        endings = ["く", "かった", "さ"]
    elif feature.cType.startswith("五段") and written[-1] in _GODAN:
        endings = list("きっかけ" if read.endswith("イク") else _GODAN[written[-1]])
    else:
        endings = ["て", "た", "ま", "な", "られ"]
    return [(written, read), *((written[:-1] + end, read[:-1] + end) for end in endings)]


def _japanese(text: str) -> list[Forms]:
    """Return Japanese text's words, with compounds whole. With no dictionary, cut at spaces."""
    parts = japanese.analysis(text) if japanese.has_dictionary() else []
    if len(parts) != 1 and not any(feature.pos1 in _JOINTS for _, feature in parts):
        return [[(text, text)]]
    found = []
    for is_noun, run in groupby(parts, lambda part: part[1].pos1 in _NOUN_PARTS):
        words = list(run)
        if is_noun:
            noun = "".join(surface for surface, _ in words)
            found.append([(noun, noun)])
        for _, feature in words:
            if feature.pos1 in ("動詞", "形容詞") and feature.orthBase not in (None, *_LIGHT_VERBS):
                found.append(_conjugated(feature))
    return found


def _in_kana(word: str) -> Forms:
    """Return the forms of a word in kana. The dictionary misreads names, so only verbs count."""
    parts = japanese.analysis(word) if japanese.has_dictionary() else []
    is_verb = len(parts) == 1 and parts[0][1].pos1 in ("動詞", "形容詞")
    return [(word, word), *(_conjugated(parts[0][1])[1:] if is_verb else ())]


def is_filler(word: str) -> bool:
    """Say whether a lower-case word would tell nothing about where something was said."""
    return word in _GRAMMAR or word in _FILLER


def content_words(text: str) -> list[Forms]:
    """Return each word that isn't filler once, or none if text is not several words.

    One word is enough only beside filler such as "that thing about".
    """
    every: list[Forms] = []
    for part in unicodedata.normalize("NFKC", text).replace("’", "'").split():
        word = re.sub(r"""^[("'\[]+|[.,;:!?)"'\]]+$""", "", part)
        if japanese.is_japanese(part):
            is_kana = re.fullmatch("[ぁ-ゖー]+|[ァ-ヶー]+", part)
            every += [_in_kana(part)] if is_kana else _japanese(part)
        elif re.fullmatch("[A-Za-z']+", word) and (text.isupper() or not word.isupper()):
            every.append([(word, word), *((form, form) for form in family(word.lower())[1:])])
        elif re.search(r"\w", word):
            every.append([(word, word)])
    kept: list[Forms] = []
    for forms in every:
        word = forms[0][0].lower()
        is_repeat = any(word == other.lower() for each in kept for other, _ in each)
        # In capitals, "US" and "WHO" are names.
        is_name = len(word) > 1 and forms[0][0].isupper() and not text.isupper()
        if (is_name or not is_filler(word)) and not is_repeat:
            kept.append(forms)
    has_filler = any(forms[0][0].lower() in _FILLER for forms in every)
    return kept if len(kept) > 1 or has_filler else []
