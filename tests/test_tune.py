from types import SimpleNamespace

import numpy as np
import pytest

from bench import inside
from bench.tune import Trial, fit_in_context

NAMES = "constant", "cost", "written English", "inside a longer word"


def trial_of(count, seed, *, are_parts=False):
    random = np.random.default_rng(seed)
    cost = random.normal(0, 2, count)
    sign = random.random(count) * (random.random(count) < (0.8 if are_parts else 0.02))
    known = np.column_stack([np.ones(count), cost, random.random(count) < 0.7, sign])
    right = (random.logistic(size=count) > cost) * (not are_parts)
    hits = [{"query": n // 20, "recording": n, "start": 0, "odds": 0} for n in range(count)]
    return Trial(None, hits, known, right.astype(float), NAMES)


def test_drawn_terms_move_only_the_weights_for_whole_words():
    plain = trial_of(600, 0)
    both = Trial(**vars(plain) | {"parts": trial_of(600, 1, are_parts=True)})
    without, with_parts = fit_in_context([plain]).own, fit_in_context([both]).own
    assert with_parts[:2] == pytest.approx(without[:2])
    assert with_parts[3] < min(without[3], 0) - 1


def test_terms_are_drawn_by_where_they_lie_and_only_if_never_said(tmp_path, monkeypatch):
    ordinary = {"invest", "shine", "expect", "market", "company", "paper", "write"}
    monkeypatch.setattr(inside, "_ordinary_words", lambda _: ordinary)
    text = " investor sunshine unexpected market's companies newspaper paper writer right "
    data = SimpleNamespace(language="en", folder=tmp_path, truth=[{"spaced": text}])
    assert {each.term: each.kind for each in inside.drawn(data)} == {
        "invest": "start",
        "shine": "end",
        "expect": "middle",
        "market": "plural",
        "company": "plural",
    }
