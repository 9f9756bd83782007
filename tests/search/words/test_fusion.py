from types import SimpleNamespace

import numpy as np
import pytest

from earmark.models.text.tokenisation import sounded_words
from earmark.search.detection.calibration import CONFIDENT_LOG_ODDS
from earmark.search.detection.match import Match
from earmark.search.query.pattern import patterns_of
from earmark.search.query.text import parse_query
from earmark.search.types import Hypothesis, Recording, Utterance, Word
from earmark.search.words.fusion import fused, is_inside_a_word
from earmark.search.words.term import Term


def reader_of(utterances):
    return SimpleNamespace(near=lambda *_: utterances)


def term_of(text):
    return Term(text, patterns_of(parse_query(text)))


def words_of(text):
    return [
        Word(word, index, index + 1, 0.9, " ".join(sounds))
        for index, (word, sounds) in enumerate(sounded_words(f" {text}", "en"))
    ]


@pytest.mark.parametrize(
    "term, text",
    [
        ("ability", "mutability"),
        ("tire", "Tiresome,"),
        ("press", "impressed"),
        ("create", "creating"),  # by its sounds alone
        ("nation", "national"),  # by its letters alone
        ("position", "dispositions"),
        ("possible task", "impossible task"),
    ],
)
def test_words_may_hold_a_term_only_as_a_part(term, text):
    assert is_inside_a_word(term_of(term), words_of(text))


@pytest.mark.parametrize(
    "term, text",
    [
        ("market", "markets"),
        ("market", "market's"),
        ("market", "markets’"),
        ("church", "churches"),
        ("company", "companies"),
        ("house", "houses"),
        ("lock", "Locke"),
        ("health care", "healthcare"),
        ("healthcare", "health-care"),
        ("market", "marketing market"),
        ("market", "basket"),
        ("market", ""),
    ],
)
def test_a_plural_or_another_spelling_is_no_longer_word(term, text):
    assert not is_inside_a_word(term_of(term), words_of(text))


@pytest.mark.parametrize("source", ["whisper", "captions"])
@pytest.mark.parametrize("text, is_shown", [("mutability", False), ("abilities", True)])
def test_words_overrule_a_sure_match_in_a_longer_word_only(source, text, is_shown):
    reader = reader_of([Utterance(0, 1, [Hypothesis(0.0, words_of(text))], source=source)])
    match = Match(Recording(path=None, id=1), 0.3, 0.9, 4.5, 0, np.zeros(0))
    (judged,) = fused(reader, term_of("ability"), [match], growth=1.0)
    assert (judged.log_odds >= CONFIDENT_LOG_ODDS) == is_shown


def test_a_letter_too_many_in_a_caption_is_a_misspelling_and_more_are_another_word():
    def odds(term, text):
        said = Utterance(0, 1, [Hypothesis(0.0, words_of(text))], source="captions")
        match = Match(Recording(path=None, id=1), 0.3, 0.9, 0.0, 0, np.zeros(0))
        return fused(reader_of([said]), term_of(term), [match], growth=1.0)[0].log_odds

    for term, misspelt, longer in (
        ("Sandoval", "Sandovall", "Sandovalism"),
        ("Lockwood", "Lockwoodd", "Blockwooden"),
        ("ability", "abilityy", "mutability"),
    ):
        assert odds(term, misspelt) > CONFIDENT_LOG_ODDS > odds(term, longer)
