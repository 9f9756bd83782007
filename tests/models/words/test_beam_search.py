"""The search and the word times, on made-up probabilities."""

import itertools

import numpy as np
import pytest

from earmark.models.words.attention import ROWS
from earmark.models.words.beam_search import Choices, search
from earmark.models.words.token_times import first_frames

END, BARRED, COUNT = 10, 11, 12
CHOICES = Choices(np.arange(COUNT), np.array([BARRED]), np.array([END, BARRED]), END)


class Scripted:
    """Stands where the decoder does. `following` gives the chances of a text's next tokens."""

    def __init__(self, following):
        self._following, self._tokens = following, [None]

    def shares(self, text):
        shares = np.zeros(COUNT, np.float32)
        chances = self._following(tuple(text))
        shares[list(chances)] = list(chances.values())
        return shares

    def next_places(self, count):
        return range(len(self._tokens), len(self._tokens) + count)

    def step(self, tokens, seen):
        self._tokens += tokens
        return np.array([self.shares(self._tokens[p] for p in places[1:]) for places in seen])

    def probabilities(self, state):
        return state

    def alignments(self, rows):
        return [np.zeros((1, 1), np.uint16)] * rows


def best_of(following, max_tokens=99):
    decoder = Scripted(following)
    return search(decoder, decoder.shares(()), [0], CHOICES, max_tokens)[0]


def test_it_recovers_from_a_likelier_first_token():
    table = {(): {0: 0.6, 1: 0.4}, (0,): {2: 0.3, 3: 0.3, 4: 0.4}, (1,): {5: 1}}
    assert best_of(lambda text: table.get(text, {END: 1})).tokens == (1, 5, END)


def test_barred_tokens_give_their_share_to_the_rest():
    best = best_of(lambda text: {END: 1} if text else {BARRED: 0.5, END: 0.4, 3: 0.1})
    assert (best.tokens, best.score) == ((3, END), pytest.approx(0, abs=1e-5))


def test_more_alternatives_are_kept_than_the_beam_has_rows():
    said = np.random.default_rng(0).integers(0, 8, 48).tolist()

    def following(text):
        if len(text) == len(said):
            return {END: 1}
        return {said[len(text)]: 1} if len(text) % 6 else {said[len(text)]: 0.75, 9: 0.25}

    best = best_of(following)
    assert best.tokens == (*said, END)
    others = {tokens.index(9): loss for loss, tokens in best.others() if tokens.count(9) == 1}
    assert sorted(others) == list(range(0, 48, 6)) and len(others) > ROWS
    assert list(others.values()) == pytest.approx([np.log(1 / 3)] * 8, abs=1e-5)


@pytest.mark.parametrize("phrase", [(7,), (1, 2, 3), (*range(8), 3, 1, 4, 1, 5)])
def test_an_endless_repeat_is_cut_to_one_copy(phrase):
    best = best_of(lambda text: {phrase[(len(text) - 1) % len(phrase)] if text else 9: 1})
    assert (best.tokens, best.is_cut_short) == ((9, *phrase, END), True)


def test_a_word_that_is_said_three_times_stays():
    said = (1, 2, 1, 2, 1, 2, END)
    best = best_of(lambda text: {said[len(text)]: 1})
    assert (best.tokens, best.is_cut_short) == (said, False)


def test_it_ends_at_the_limit():
    assert len(best_of(lambda text: {len(text): 1}, max_tokens=5).tokens) == 5


@pytest.mark.parametrize("seed", range(8))
def test_tokens_start_where_the_heads_begin_to_look(seed):
    random = np.random.default_rng(seed)
    edges = np.cumsum([0, *random.integers(6, 40, 12)])
    looks = random.random((12, 3, edges[-1]), np.float32) / 4
    for token, (start, end) in enumerate(itertools.pairwise(edges)):
        looks[token, :, start:end] += 1
    halves = (looks.view(np.uint32) >> 16).astype(np.uint16)
    assert first_frames(list(halves)) == pytest.approx(edges[:-1], abs=1)
