"""The prefix tree's array arithmetic, beside a plain alignment of one word at a time."""

import numpy as np
import pytest

from earmark.models.phones import PHONE_IDS, PHONES
from earmark.search.routing.posteriors import TurnScores
from earmark.search.routing.router import tuning_for
from earmark.search.routing.spotting import WordTree, table_of

SOUNDS = "K", "AE", "T", "S", "N"


def plainly(word, scores):
    """Return the best score of the word for each cut at which it may end."""
    ended = scores.edges.copy()
    for index, phone in enumerate(map(PHONE_IDS.get, word)):
        gaps = scores.between_words if index == len(word) - 1 else scores.inside_words
        before, ended = ended, ended - scores.missing[phone]
        for row in range(scores.cuts - 1):
            stay = ended[row] + max(scores.phones[row, phone], gaps[row], -20)
            ended[row + 1] = max(ended[row + 1], stay, before[row] + scores.phones[row, phone])
    return ended + scores.edges


@pytest.mark.parametrize("seed", range(5))
def test_each_word_gets_its_best_alignment(seed):
    random = np.random.default_rng(seed)
    likeliest = random.choice([0, 0, 0, 1, *map(PHONE_IDS.get, SOUNDS)], 60)
    posteriors = (
        random.dirichlet(np.full(len(PHONES), 0.05), 60) + 4 * np.eye(len(PHONES))[likeliest]
    )
    scores = TurnScores(posteriors / 5, "en", tuning_for("en").costs)
    words = [tuple(random.choice(SOUNDS, random.integers(1, 6))) for _ in range(60)]
    tree = WordTree(table_of(words), "en")
    arcs = tree.arcs(scores)
    for number, word in enumerate(words):
        expected = plainly(word, scores) + scores.costs.rarity * tree.surprisals[number]
        own = arcs.where(arcs.words == number)
        assert own.gains == pytest.approx(expected[own.ends], abs=0.3)
        assert set(np.flatnonzero(expected > 1)) <= set(own.ends)
    assert len(arcs.words) > 100 and (arcs.starts < arcs.ends).all()
