"""Quiet times, against seeded streams of sayings and restarts."""

import random
from itertools import pairwise
from pathlib import Path

import pytest

from earmark.device.daemon.alerting.quiet import QuietTimes
from earmark.search import Hit

MINUTES = {"a": 1, "b": 5}


def saying(number):
    path = Path("/caf\udce9.opus")  # not UTF-8
    return Hit(query="山田", recording=path, start=number, end=number + 1, score=1, confident=True)


@pytest.mark.parametrize("seed", range(5))
def test_each_saying_is_told_once_and_no_two_messages_are_close(tmp_path, seed):
    rng, path = random.Random(seed), tmp_path / "quiet.json"
    quiet, chance = QuietTimes(path), rng.choice([0.02, 0.1, 0.5])
    untold, told_at = {key: [] for key in MINUTES}, {key: [] for key in MINUTES}
    for now in range(0, 4000, 10):
        if rng.random() < 0.1:
            quiet = QuietTimes(path)
        while held := quiet.take_report(MINUTES, now):
            assert (held.first, held.sayings) == (untold[held.key][0], len(untold[held.key]))
            assert now - told_at[held.key][-1] == 60 * MINUTES[held.key]
            untold[held.key].clear()
            told_at[held.key].append(now)
        if now < 3600 and rng.random() < chance:
            key = rng.choice("ab")
            is_over = not told_at[key] or now - told_at[key][-1] >= 60 * MINUTES[key]
            assert quiet.admits(key, saying(now), now) == is_over
            told_at[key].append(now) if is_over else untold[key].append(saying(now))
    assert untold == {"a": [], "b": []}
    for key, times in told_at.items():
        assert all(later - earlier >= 60 * MINUTES[key] for earlier, later in pairwise(times))


def test_a_clock_that_is_set_back_does_not_stretch_it(tmp_path):
    quiet = QuietTimes(tmp_path / "quiet.json")
    assert [quiet.admits("a", saying(n), 1e9) for n in (1, 2)] == [True, False]
    assert quiet.take_report(MINUTES, 100) is None
    assert quiet.take_report(MINUTES, 160) == ("a", saying(2), 1)


def test_a_term_that_is_missing_for_a_while_keeps_its_count(tmp_path):
    quiet = QuietTimes(tmp_path / "quiet.json")
    for key in "aabb":
        quiet.admits(key, saying(1), 0)
    assert quiet.take_report({}, 3600) is None
    assert quiet.take_report({"a": 1}, 86_400).key == "a"
    assert quiet.take_report(MINUTES, 86_400) is None


@pytest.mark.parametrize("text", ["", "[]", '{"a": 1}', '{"a": {"first": {"recording": 1}}}'])
def test_a_damaged_file_silences_nothing(tmp_path, text, caplog):
    (tmp_path / "quiet.json").write_text(text)
    assert QuietTimes(tmp_path / "quiet.json").admits("a", saying(1), 0)
    assert "cannot be read" in caplog.text


def test_it_is_kept_in_memory_while_it_cannot_be_saved(tmp_path):
    quiet = QuietTimes(tmp_path / "missing/quiet.json")
    assert [quiet.admits("a", saying(n), 0) for n in (1, 2)] == [True, False]
    assert "would not outlast a restart" in quiet.problem
    (tmp_path / "missing").mkdir()
    assert (quiet.take_report(MINUTES, 60).sayings, quiet.problem) == (1, None)
