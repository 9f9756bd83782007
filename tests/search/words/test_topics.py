"""The relevance table, rescoring within a topic, and chapters."""

import math
from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from earmark.models.words.relevance import WINDOW_NOUNS, build_table, load_table, shipped_path
from earmark.search import Recording, Utterance
from earmark.search.services.timeline import Timeline
from earmark.search.storage.database import Database
from earmark.search.types import Hypothesis, Word
from earmark.search.words import chapters, topics
from earmark.search.words.corpus import own_table_path
from earmark.search.words.indexing import index_entry
from earmark.search.words.nbest import RESCORING, rescored

SEA = "ship harbour sail captain anchor wave crew island".split()
SHOP = "sale price customer discount store cash market receipt".split()
FARM = "cow barn tractor wheat farmer harvest field fence".split()


@pytest.fixture(scope="module")
def table():
    random = np.random.default_rng(0)
    return build_table([random.choice(topic, 150).tolist() for topic in (SEA, SHOP, FARM) * 10])


def said(*candidates, start=0.0):
    """Each candidate is a tenth of a nat below the one before."""
    options = [
        Hypothesis(
            -0.1 * rank, [Word(f" {word}", start, start + 4, 1, "") for word in text.split()]
        )
        for rank, text in enumerate(candidates)
    ]
    return Utterance(start, start + 4, options)


def stories(plan, seed=0):
    random, spoken = (
        np.random.default_rng(seed),
        [topic for topic, count in plan for _ in range(count)],
    )
    return [
        said(" ".join(random.choice(topic, 4)), start=5.0 * i) for i, topic in enumerate(spoken)
    ]


@pytest.mark.parametrize("seed", range(3))
def test_the_table_equals_the_formulas_and_survives_saving(seed, tmp_path):
    random = np.random.default_rng(seed)
    windows = [
        [f"w{(n + 40 * (i % 3)) % 400}" for n in random.geometric(0.05, WINDOW_NOUNS)]
        for i in range(300)
    ]
    rare = {
        word
        for word, count in Counter(w for window in windows for w in window).items()
        if count < 3
    }
    build_table(windows).save(tmp_path / "table.npz")
    table, windows = (
        load_table(tmp_path / "table.npz"),
        [[w for w in each if w not in rare] for each in windows],
    )
    alone = Counter(word for window in windows for word in set(window))
    both = Counter(pair for window in windows for pair in set(combinations(sorted(window), 2)))
    unseen = list(both.values()).count(1) / (math.comb(len(alone) + 1, 2) - len(both))
    words = sorted(alone)
    scores = table.between(table.known(words), table.known(words))
    for (i, x), (j, y) in combinations(enumerate(words), 2):
        count, expected = both[x, y] or min(unseen, 1), alone[x] * alone[y] / len(windows)
        t = (count - expected) / math.sqrt(count)
        wanted = (abs(t) > 1.65) * math.log(count / expected)
        assert abs(scores[i, j] - wanted) < 0.13 or math.isclose(abs(t), 1.65)
    assert np.allclose(scores, scores.T)
    assert scores.min() < 0 < scores.max()


@pytest.mark.parametrize(
    ("language", "word", "near", "far"),
    [("en", "election", "vote", "protein"), ("ja", "地震", "震度", "選手")],
)
def test_the_shipped_tables(language, word, near, far):
    table = load_table(shipped_path(language))
    ((related, unrelated),) = table.between(table.known([word]), table.known([near, far]))
    assert related > 1 and unrelated < 0


def test_the_topic_chooses_between_words_that_sound_alike(table):
    utterances = [said("ship harbour"), said("the sale", "the sail"), said("captain anchor")]
    assert rescored(utterances, table, "en") == [0, 1, 0]
    assert rescored(utterances, table, "en", replace(RESCORING, alpha=1)) == [0, 0, 0]


def test_an_utterance_at_a_boundary_is_left_alone(table):
    utterances = [said("ship harbour crew"), said("the sale", "the sail"), said("cow barn")]
    assert rescored(utterances, table, "en") == [0, 0, 0]
    assert rescored(utterances, table, "en", replace(RESCORING, boundary_below=None)) == [0, 1, 0]


@pytest.mark.parametrize("step", [1, -1])
def test_an_incoherent_side_is_left_out(table, step):
    utterances = [said("price store cash cow barn fence"), said("sale", "sail"), said("ship crew")][
        ::step
    ]
    settings = replace(RESCORING, boundary_below=None)
    assert rescored(utterances, table, "en", settings) == [0, 1, 0]
    assert rescored(utterances, table, "en", replace(settings, incoherent_up_to=-99)) == [0, 0, 0]


def test_the_second_pass_profits_from_the_first(table):
    utterances = [said("sale", "sail"), said("store market", "ship crew"), said("captain anchor")]
    settings = replace(RESCORING, context_utterances=1, boundary_below=None)
    assert rescored(utterances, table, "en", replace(settings, passes=1)) == [0, 1, 0]
    assert rescored(utterances, table, "en", settings) == [1, 1, 0]


@pytest.mark.parametrize("seed", range(5))
def test_stories_are_told_apart(table, seed):
    utterances = stories([(SEA, 30), (SHOP, 45), (FARM, 25)], seed)
    assert topics.story_starts(utterances, table, "en") == [0, 30, 75]
    assert set(topics.keywords(utterances[30:75], table, "en")) <= set(SHOP)
    assert topics.story_starts(utterances[:30], table, "en") == [0]


def test_a_story_runs_on_through_the_archive_s_pieces(library, table):
    with Database(library.folder) as database:
        pieces = []
        for name, plan in (
            ("a", [(SEA, 30), (SHOP, 30)]),
            ("b", [(SHOP, 60)]),
            ("c", [(SHOP, 20), (FARM, 40)]),
        ):
            follows = pieces[-1].id if pieces else None
            piece = Recording(path=database.folder / name, model="m", seconds=300, follows=follows)
            pieces.append(piece := replace(piece, id=database.recordings.save(piece)))
            database.transcripts.begin(piece.id)
            database.transcripts.add(piece.id, map(index_entry, stories(plan)))
            database.transcripts.finish(piece.id, chapters.divided(database, piece, table, "en"))
        timeline = Timeline(database)
        assert timeline.story_start(pieces[2], 50) == (pieces[0], 149.5)
        assert timeline.next_story(pieces[0], 200) == (pieces[2], 99.5)
        assert timeline.next_story(pieces[2], 200) is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_table_from_the_user_s_own_text(earmark, library, tmp_path, encoding):
    random = np.random.default_rng(0)
    text = "\r\n".join(
        f"The {word}." for topic in (SEA, SHOP) * 4 for word in random.choice(topic, 300)
    )
    (tmp_path / "own.txt").write_text(text, encoding)
    assert earmark("relevance", tmp_path / "own.txt").status == 0
    table = load_table(own_table_path(library.folder, "en"))
    assert table.between(table.known(["ship"]), table.known(["crew", "cash"])).argmax() == 0
    (tmp_path / "own.txt").write_text("too little")
    assert "too little text" in earmark("relevance", tmp_path / "own.txt").err
    assert load_table(own_table_path(library.folder, "en")).nouns == table.nouns
