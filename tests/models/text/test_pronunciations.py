import sys

import numpy as np
import pytest

from earmark.models.phones import PHONES
from earmark.models.text import g2p, japanese, lexicon
from earmark.models.text.kana import kana_phones
from earmark.models.text.numbers import spoken_numbers
from earmark.search import QueryError
from earmark.search.query.text import parse_query


def said(text):
    return parse_query(text).pronunciations


def test_lookup_finds_what_a_plain_read_finds():
    rows = [line.split("\t") for line in lexicon.LEXICON_PATH.read_text().splitlines()]
    for index in [0, -1, *np.random.default_rng(0).integers(len(rows), size=300)]:
        word, *variants = rows[index]
        assert [" ".join(phones) for phones in lexicon.look_up(word)] == variants
        assert lexicon.look_up(word + "qx") == []


def test_dictionary_variants():
    assert said("either") == ["IY DH ER", "AY DH ER"]


def test_letter_to_sound():
    assert lexicon.look_up("blicket") == []
    assert "B L IH K IH T" in [" ".join(phones) for phones, _ in g2p.guess("blicket")]


@pytest.mark.parametrize(
    ("token", "words"),
    [
        ("1987", "nineteen eighty seven"),
        ("1905", "nineteen oh five"),
        ("2021", "twenty twenty one"),
        ("2021", "two thousand and twenty one"),
        ("1,200", "one thousand two hundred"),
        ("100", "a hundred"),
        ("747", "seven forty seven"),
        ("911", "nine one one"),
        ("007", "oh oh seven"),
        ("3.14", "three point one four"),
        ("22nd", "twenty second"),
        ("40th", "fortieth"),
        ("1960s", "nineteen sixties"),
        ("15%", "fifteen percent"),
        ("$1", "one dollar"),
        ("£2.50", "two pounds fifty"),
        ("9:05", "nine oh five"),
    ],
)
def test_numbers(token, words):
    assert words in spoken_numbers(token)


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("ZÜRICH", "zurich"),
        ("Cafe\u0301", "cafe"),
        ("O’Brien", "o'brien"),
        ("ｌｏｎｄｏｎ", "london"),
        ('  "New-York"!', "new york"),
        ("Dr. Watson", "doctor watson"),
        ("$4 million", "four million dollars"),
        ("n.h.s.", "NHS"),
        ("R&D", "r and d"),
        ("とうきょう", "トーキョー"),
        ("ﾄｳｷｮｳ", "トーキョー"),
        ("東京", "とうきょう"),
        ("ヴァイオリン", "バイオリン"),
        ("3月11日", "さんがつ じゅういちにち"),
        ("2024年", "にせんにじゅうよねん"),
        ("NHKニュース", "エヌ エイチ ケー ニュース"),
    ],
)
def test_same_sounds(typed, plain):
    assert said(plain)[0] in said(typed)


@pytest.mark.parametrize(
    ("kana", "phones"),
    [
        ("しんごうしょり", "SH i nn G o : SH o r i"),
        ("いわて", "i W a T e"),
        ("きゃっち", "K Y a q CH i"),
        ("ファッション", "F a q SH o nn"),
        ("ウィキ", "W i K i"),
        ("ティー", "T i :"),
        ("ヒンドゥー", "HH i nn D u :"),
        ("ねぇ", "N e :"),
    ],
)
def test_kana(kana, phones):
    assert " ".join(kana_phones(kana)) == phones


def test_kanji_without_the_extra_names_it(monkeypatch):
    japanese._tagger.cache_clear()
    monkeypatch.setitem(sys.modules, "fugashi", None)
    assert said("とうきょう")
    with pytest.raises(QueryError, match="`ja` extra"):
        said("東京")


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "no letters"), ("?!", "no letters"), ("a" * 201, "limit"), ("w " * 90, "sounds")],
)
def test_refusals(text, cause):
    with pytest.raises(QueryError, match=cause):
        said(text)


def test_any_text_gives_phones_or_a_query_error():
    random, accepted = np.random.default_rng(0), 0
    alphabet = list("abeqsty'.,:$£%& -0159éñßЖ😀ーッゃアか東々\n\0")
    for _ in range(600):
        try:
            query = parse_query("".join(random.choice(alphabet[: random.integers(8, 40)], 6)))
        except QueryError:
            continue
        accepted += 1
        assert all(phones and set(phones) <= set(PHONES[1:]) for phones, _ in query.variants)
    assert accepted > 400


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("Bachelot", "B AA SH EH L OW"),
        ("Xinqi", "SH IY N CH IY"),
        ("Jarajillo", "HH AA R AA HH IY Y OW"),
        ("Walczewicz", "V AA L CH EH V IY CH"),
    ],
)
def test_a_foreign_name_is_also_said_as_at_home(name, said):
    assert said in parse_query(name).pronunciations
