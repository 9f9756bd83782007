from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from earmark.search.detection import context
from earmark.search.types import Recording


def random_matches(seed):
    random = np.random.default_rng(seed)
    count = random.integers(2, 20)
    odds = -np.sort(-random.normal(0, 4, count))
    return odds, list(zip(random.integers(0, 2, count), random.uniform(0, 900, count), strict=True))


def test_a_doubtful_match_scores_more_the_nearer_it_is_to_a_clear_one():
    moments = [("news", 1000), ("news", 1020), ("news", 800), ("news", 5000), ("sport", 1001)]
    _, close, same_story, far, elsewhere = context.in_context(np.array([6.0, *[-1] * 4]), moments)
    assert close >= same_story > far == elsewhere
    assert far < -1


def test_doubtful_matches_do_not_lift_each_other():
    odds = np.array([-4.0, -4.5, -5.0])
    assert context.in_context(odds, [(1, 0), (1, 5), (1, 9)]) == pytest.approx(odds, abs=0.02)


@pytest.mark.parametrize("seed", range(30))
def test_the_best_keeps_its_score_and_its_place_and_none_gains_past_the_bound(seed):
    odds, moments = random_matches(seed)
    moved = context.in_context(odds, moments)
    assert moved[0] == odds[0] == moved.max()
    assert (moved - odds).max() <= context.MAX_GAIN


@pytest.mark.parametrize("seed", range(30))
def test_a_score_does_not_depend_on_the_poorer_matches(seed):
    odds, moments = random_matches(seed)
    half = len(odds) // 2
    few = context.in_context(odds[:half], moments[:half])
    assert few == pytest.approx(context.in_context(odds, moments)[:half])


def test_the_fitted_gains_stay_within_the_bound_that_a_search_allows_for():
    assert np.maximum(context.WEIGHTS, 0).sum() <= context.MAX_GAIN


def test_pieces_of_a_channel_share_a_clock_and_files_do_not():
    file = Recording(id=1, path=Path("a.opus"), channel="radio", started_at=1000.0)
    later = replace(file, id=2, started_at=1900.0)
    assert context.moment_in(file, 890)[0] != context.moment_in(later, 5)[0]
    pieces = [replace(each, archived=True) for each in (file, later)]
    assert list(map(context.moment_in, pieces, (890, 5))) == [("radio", 1890), ("radio", 1905)]
