"""A transcript spells a term if it writes the same words in another way."""

import pytest

from earmark.models.text.tokenisation import sounded_words
from earmark.search.query.pattern import patterns_of
from earmark.search.query.text import parse_query
from earmark.search.types import Word
from earmark.search.words.term import Term, occurrences, term_of


@pytest.mark.parametrize(
    ("typed", "transcript", "found"),
    [
        ("colour", "a color or a colour", ["color", "colour"]),
        ("organization", "the organisation's plan", ["organisation's"]),
        ("$12bn", "spend $12 billion or $12 million", ["$12 billion"]),
        ("£3m", "paid three million pounds today", ["three million pounds"]),
        ("76°F", "is 76 degrees Fahrenheit now", ["76 degrees Fahrenheit"]),
        ("Jan. 6", "on January 6th not January 7th", ["January 6th"]),
        ("Henry VIII", "Henry the Eighth and Henry VII", ["Henry the Eighth"]),
        ("2時間", "二時間と三時間", ["二時間"]),
        ("二十人", "20人です", ["20人"]),
        ("高橋", "髙橋さん", ["髙橋"]),
    ],
)
def test_other_spellings_count(typed, transcript, found):
    query = parse_query(typed)
    words = [
        Word(text, start, start + 1, 1.0, " ".join(phones))
        for start, (text, phones) in enumerate(sounded_words(transcript, query.language))
    ]
    term = Term(typed, patterns_of(query))
    assert [word.text.strip() for word in occurrences(words, term)] == found


def test_the_index_is_asked_for_the_american_spelling_too():
    term = Term("grey colour", patterns_of(parse_query("grey colour")))
    assert term.look_ups[:2] == [("words", ["grey", "colour"]), ("words", ["gray", "color"])]


@pytest.mark.parametrize(
    ("typed", "transcript", "found"),
    [
        ("teacher", "teachers, a teacher's and teachers' teaching", 3),
        ("city", "two cities and citizens", 1),
        ("child", "the children's childish", 1),
        ("sea level", "sea levels and seas level", 1),
        ("すずき", "鈴木さんと涼しい気分", 1),
        ("みょうじ", "名字と苗字と名前", 2),
        ("スズキ", "鈴木さん", 1),
        ("にほん", "日本の天気", 1),
        ("ニッポン", "日本の天気", 0),
        ("鈴木", "鱸です", 0),
    ],
)
def test_plurals_and_kanji_spell_a_term(typed, transcript, found):
    query = parse_query(typed)
    said = enumerate(sounded_words(transcript, query.language))
    words = [Word(text, n, n + 1, 1.0, " ".join(phones)) for n, (text, phones) in said]
    assert len(list(occurrences(words, term_of(query)))) == found


def test_an_irregular_plural_is_listened_for():
    sounds = [pattern.phone_count for pattern in term_of(parse_query("child")).patterns]
    assert (sounds[0], sounds[-1]) == (4, 7)
