"""Rescoring with known names and homophones, on the bulletin's real track."""

from dataclasses import replace

import pytest

from earmark.device.demo import BULLETIN
from earmark.models.text.tokenisation import sounded_words
from earmark.models.words.relevance import load_table, shipped_path
from earmark.search import Utterance
from earmark.search.handle import LibraryHandle
from earmark.search.storage.database import Database
from earmark.search.types import Hypothesis, Word
from earmark.search.words.indexing import index_entry
from earmark.search.words.rescoring import chosen
from earmark.search.words.respelling import homophones


def word(text, start, end, probability, language="en"):
    sounds = " ".join(phone for _, each in sounded_words(text, language) for phone in each)
    return Word(text, start, end, probability, sounds)


@pytest.fixture
def misheard(library):
    """Store a transcript that has `text` where Branzovsky was said, and rescore it."""
    recording = library.index(BULLETIN).recording
    hit = library.search("Branzovsky")[0]

    def rescore(text, names=(), more=()):
        words = [word(" The", hit.start - 0.4, hit.start, 1), word(text, hit.start, hit.end, 0.4)]
        said = [Utterance(words[0].start, hit.end, [Hypothesis(0.0, words)]), *more]
        with Database(library.folder) as database, database.writing():
            database.transcripts.delete(recording.id)
            database.transcripts.begin(recording.id)
            database.transcripts.add(recording.id, map(index_entry, said))
        before = library.search("Branzovsky")[0].score
        with LibraryHandle(library.folder) as handle:
            for _ in range(2):
                handle.words.transcriber("tiny", names=names).finish(recording)
        assert library.search("Branzovsky")[0].score == before, "a respelling is no evidence"
        return library.transcript(recording.id)[0]

    return rescore


def test_a_listed_name_takes_the_place_of_its_misspelling(misheard, library):
    utterance = misheard(" Brunsovsky's,", ["branzovsky", "Bronx", "???"])
    assert [each.text for each in utterance.candidates] == [
        "The Brunsovsky's,",
        "The Branzovsky's,",
    ]
    assert (utterance.chosen, library.search("Branzovsky")[0].snippet) == (1, "The Branzovsky's,")


@pytest.mark.parametrize(
    "command", ["watch add Branzovsky", "pronounce Branzovsky B R AE N Z AA V S K IY"]
)
def test_the_library_s_own_names_are_known(misheard, earmark, command):
    assert misheard(" Brunsovsky").text == "The Brunsovsky"
    earmark(*command.split())
    assert misheard(" Brunsovsky").text == "The Branzovsky"


@pytest.mark.parametrize(("source", "probability"), [("whisper", 0.95), ("captions", 0.1)])
def test_a_name_from_elsewhere_in_the_transcript(misheard, source, probability):
    words = [word(" Branzovsky", 40, 41, probability)]
    elsewhere = Utterance(40, 41, [Hypothesis(0.0, words)], source=source)
    assert misheard(" Brunsovsky", more=[elsewhere]).text == "The Branzovsky"
    unsure = replace(
        elsewhere,
        source="whisper",
        candidates=[Hypothesis(0.0, [word(" Branzovsky", 40, 41, 0.3)])],
    )
    assert misheard(" Brunsovsky", more=[unsure]).text == "The Brunsovsky"


def test_a_name_that_whisper_parted_is_joined(misheard):
    assert misheard(" Bran-zovsky", ["Branzovsky"]).text == "The Branzovsky"


def test_a_name_that_the_track_does_not_have_is_not_written(misheard):
    assert misheard(" Kandinski", ["Kandinsky"]).text == "The Kandinski"


def test_a_known_noun_replaces_unsure_kanji_with_its_reading():
    table = load_table(shipped_path("ja"))
    for written, probability, right in (
        ("比判", 0.3, "批判"),
        ("批判", 0.3, "批判"),
        ("意思", 0.9, "意思"),
    ):
        parts = [text for text, _ in sounded_words(written, "ja")]
        words = [word(text, n, n + 1, probability, "ja") for n, text in enumerate(parts)]
        own = [Utterance(0, 3, [Hypothesis(0.0, words)])]
        assert chosen(own, homophones(own, table), table)[0].text == right
