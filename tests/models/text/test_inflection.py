"""A word's forms, and the words that matter in a half-remembered query."""

import pytest

from earmark.models.text.content_words import content_words
from earmark.models.text.en.inflection import family, plurals


@pytest.mark.parametrize(
    "forms",
    [
        "rise rises rose risen rising",
        "hope hopes hoped hoping",
        "hop hops hopped hopping",
        "point points pointed pointing",
        "visit visits visited visiting",
        "carry carries carried carrying",
        "die dies died dying",
        "agree agrees agreed agreeing",
        "go goes went gone going",
        "crisis crises",
        "city cities",
    ],
)
def test_each_form_leads_to_all(forms):
    for word in forms.split():
        assert family(word)[0] == word and set(family(word)) >= set(forms.split())


@pytest.mark.parametrize(
    ("word", "other"), [("hoping", "hop"), ("news", "new"), ("thing", "the"), ("speed", "spee")]
)
def test_a_word_that_only_looks_like_a_form_is_none(word, other):
    assert other not in family(word)


@pytest.mark.parametrize(
    "pair", ["teacher teachers", "city cities", "day days", "tax taxes", "child children"]
)
def test_plurals(pair):
    assert plurals(pair.split()[0])[0] == pair.split()[1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("that thing about rising sea levels", "rising sea levels"),
        ("the US economy, again and again", "US economy again"),
        ("something about Moderna", "Moderna"),
        ("R&D COVID-19", "R&D COVID-19"),
        ("the economy", ""),
        ("to be or not to be", ""),
        ("海面が上がったという話", "海面 上がる"),
        ("あの値段が高かった野菜のこと", "値段 高い 野菜"),
        ("すずき さとう", "すずき さとう"),
        ("東京大学", ""),
        ("話し相手", ""),
    ],
)
def test_content_words(text, words):
    assert [forms[0][0] for forms in content_words(text)] == words.split()
