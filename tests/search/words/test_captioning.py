"""Captions as words: aligned, searched and kept."""

import shutil

import numpy as np
import pytest

from earmark.device.demo import BULLETIN
from earmark.models.text import japanese
from earmark.search import Library
from earmark.search.storage.database import Database
from earmark.search.words.cue_text import spoken_text
from tests.captions import captioned, lines_of, sub_rip
from tests.media import JAPANESE, assert_said

WORDS = "hospital", "icebreaker", "Branzovsky"


@pytest.fixture
def beside(tmp_path, library):
    """Return a function that indexes a bulletin with these lines in a file beside it."""

    def index(lines, recording=BULLETIN, name="news.srt", encoding="utf-8"):
        (tmp_path / name).write_text(sub_rip(lines), encoding)
        path = shutil.copy(recording, tmp_path / "news.opus")
        library.index(path, language="ja" if recording == JAPANESE else "en")
        return library.captions(path)

    return index


def text_of(library):
    return " ".join(utterance.text for utterance in library.transcript(1))


def marked(hit):
    return hit.snippet[slice(*hit.marked)]


@pytest.mark.parametrize("lag", [0, 3, 10, -4])
def test_words_start_where_they_were_said(beside, library, news, lag):
    lines = [(max(at, 0), text) for at, text in lines_of(lag=lag)]
    found = beside(lines)
    assert (found.source, found.heard_cues, found.cues) == ("news.srt", len(lines), len(lines))
    assert text_of(library) == " ".join(text for _, text in lines)
    words = [word for each in library.transcript(1) for word in each.words if len(word.text) > 7]
    errors = [
        min(abs(hit.start - word.start) for hit in hits)
        for word in words
        if (hits := news.search(word.text))
    ]
    assert (len(errors) > 15, np.quantile(errors, 0.9) < 0.15) == (True, True)
    for word in WORDS:
        assert_said(hits := library.search(word), word)
        assert {(marked(hit), hit.words_from) for hit in hits} == {(word, "captions")}
    assert library.chapters(1)[0].keywords
    assert library.totals().captioned_seconds == found.seconds > 30


def test_what_is_left_out_or_misspelt_is_found_by_sound(beside, library):
    changed = {"hospital": "", "Branzovsky": "Bransofski", "icebreaker": "ice braker"}
    lines = lines_of(lag=5)
    for word, wrong in changed.items():
        lines = [(at, text.replace(word, wrong)) for at, text in lines]
    beside(lines)
    for word in changed:
        assert_said(library.search(word), word)


def test_text_that_was_not_said_makes_no_hit(beside, library):
    other = (
        "Der Minister besuchte gestern das Krankenhaus",
        "We begin with the price of the aubergine",
        "[thunderstorm]",
        "and then there was a kangaroo in the garden",
    )
    found = beside([(at, other[at % 4]) for at in range(40)])
    assert (found.cues, found.heard_cues, library.transcript(1)) == (30, 0, [])
    assert not any(map(library.search, ["Krankenhaus", "aubergine", "thunderstorm", "kangaroo"]))


def test_words_added_to_true_captions_make_no_hit(beside, library):
    added = "aubergine kangaroo thunderstorm marmalade saxophone yesterday elephant".split()
    lines = [(at, f"{t} {added[n % 7]}" if n % 2 else t) for n, (at, t) in enumerate(lines_of())]
    assert beside(lines).heard_cues > 15
    assert [word for word in added if library.search(word)] == []


def test_the_file_that_matches_is_chosen(beside, library, tmp_path):
    (tmp_path / "news.srt").write_text(sub_rip([(at, "Guten Abend") for at in range(40)]))
    (tmp_path / "news.ass").write_bytes(b"\0\1\2")
    assert beside(lines_of(), name="news.sdh.SRT", encoding="utf-16").source == "news.sdh.SRT"


def test_a_file_that_changes_is_read_again(beside, library, tmp_path):
    beside(lines_of())
    beside([(at, text.upper()) for at, text in lines_of()])
    assert text_of(library) == " ".join(text.upper() for _, text in lines_of())
    assert len(library.transcript(1)) >= 8
    (tmp_path / "news.srt").unlink()
    library.index(tmp_path / "news.opus")
    assert (library.transcript(1), library.chapters(1), library.captions(1)) == ([], [], None)
    assert library.totals().captioned_seconds == 0


@pytest.mark.parametrize("has_dictionary", [True, False])
def test_japanese(beside, library, monkeypatch, has_dictionary):
    if not has_dictionary:
        monkeypatch.setattr(japanese, "has_dictionary", lambda: False)
        monkeypatch.setattr(japanese, "_tagger", lambda: (_ for _ in ()).throw(japanese.QueryError))
    lines = lines_of(JAPANESE, lag=6, width=15)
    assert beside(lines, JAPANESE, encoding="cp932").heard_cues >= 0.9 * len(lines)
    hits = library.search("としょかん")
    assert_said(hits, "図書館", JAPANESE)
    assert all("図書館" in marked(hit) for hit in hits)


@pytest.mark.parametrize(
    ("text", "spoken"),
    [
        (">> ANN LEE: IT'S 5:30. [APPLAUSE]", "IT'S 5:30."),
        ("- Yes. - No (laughs loudly at that). ♪", "Yes. No."),
        ("（田中）はい➡", "はい"),
    ],
)
def test_what_is_not_speech_is_left_out(text, spoken):
    assert spoken_text(text) == spoken


def test_reindex_adds_them_and_merge_keeps_them(tmp_path, library, earmark):
    path, lines = captioned(tmp_path, "teletext")
    assert "words from teletext page 888" in earmark("index", path).err
    with Database(library.folder) as database:  # as an older release left it
        database.transcripts.delete(1)
    assert f"{len(lines)} of {len(lines)} captions" in earmark("reindex").err
    assert "teletext" not in earmark("reindex").err
    assert "captions 0:" in earmark("status").out
    assert "hospital" in earmark("export", 1).out
    earmark("merge", library.folder, "--library", tmp_path / "other")
    with Library(tmp_path / "other") as other:
        assert other.captions(1) == library.captions(1)
        assert other.transcript(1) == library.transcript(1)


def test_whisper_skips_what_they_cover_unless_told_otherwise(beside, library):
    def heard_by_whisper():
        with Database(library.folder) as database:
            return [each for each in database.transcripts.utterances(1) if each.source == "whisper"]

    beside([(at, text) for at, text in lines_of() if at < 26.5])
    captions = library.transcript(1)
    assert library.transcribe(1, model="tiny")
    assert min(each.start for each in heard_by_whisper()) > 26
    assert library.transcribe(1, model="tiny", again=True, over_captions=True)
    assert min(each.start for each in heard_by_whisper()) < 1
    assert [each for each in library.transcript(1) if each.start < 26] == captions
    assert_said(hits := library.search("icebreaker"), "icebreaker")
    sources = [hit.words_from for hit in sorted(hits, key=lambda hit: hit.start)]
    assert sources == ["captions", "whisper"]


@pytest.mark.parametrize(("kana", "kanji"), [("がくせい", "学生"), ("ほっかいどう", "北海道")])
def test_kana_finds_what_its_kanji_finds(beside, library, kana, kanji):
    beside(lines_of(JAPANESE), JAPANESE)
    (by_kana,), (by_kanji,) = library.search(kana), library.search(kanji)
    assert (marked(by_kana), by_kana.score) == (kanji, pytest.approx(by_kanji.score, abs=0.01))
