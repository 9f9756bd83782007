"""Phone boundaries, the TextGrid, and the explanation of a hit."""

import shlex
from itertools import pairwise

import numpy as np
import parselmouth
import pytest
from parselmouth.praat import call

from earmark.device.demo import BULLETIN
from earmark.models.acoustic.durations import durations_of
from earmark.models.phones import PHONE_IDS
from earmark.models.text.kana import kana_phones, spelt
from earmark.search.detection import boundaries
from tests.media import JAPANESE, RATE, sentences_with, tune
from tests.support.media import write_wav


def test_the_worked_example():
    lengths = boundaries.shared_out(180, (20, 95, 45), (0.003, 0.012, 0.005))
    assert lengths == pytest.approx([23, 107, 50])


@pytest.mark.parametrize("seed", range(20))
def test_no_phone_vanishes_and_no_time_is_lost(seed):
    random = np.random.default_rng(seed)
    count, total = random.integers(1, 8), random.choice([0.001, 0.03, 0.2, 2])
    lengths = boundaries.shared_out(
        total, random.uniform(0.02, 0.2, count), 0.001 ** random.uniform(0.5, 2, count)
    )
    assert min(lengths) > 0
    assert sum(lengths) == pytest.approx(total)


@pytest.mark.parametrize("seed", range(20))
def test_only_untrusted_boundaries_move(seed):
    random, durations = np.random.default_rng(seed), durations_of("en")
    phones = random.integers(2, 50, 30).tolist()
    timed = boundaries.placed(
        phones, np.cumsum(random.choice([0.02, 0.06, 0.1, 0.5], 30)), durations
    )
    trusted = boundaries.trusted_by_rule(phones)
    moved = boundaries.redistributed(timed, trusted, durations, pull=1)
    assert moved != timed
    assert all(a.start < a.end <= b.start for a, b in pairwise(moved))
    assert all(a.end == b.end for a, b, sure in zip(timed, moved, trusted, strict=False) if sure)


def test_judging():
    phones = [PHONE_IDS[phone] for phone in "T AA M Z IY".split()]
    assert boundaries.trusted_by_rule(phones) == [True, False, True, True]
    likelihoods = np.array([0.0] * 10 + [-9.0] * 10)
    assert boundaries.trusted_by_likelihood(likelihoods, np.array([3, 10, 16])) == [
        False,
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("path", "options"),
    [
        (BULLETIN, ["--start", "4.5", "--end", "9.6"]),
        (JAPANESE, ["--language", "ja", "--boundaries", "likelihood"]),
    ],
)
def test_praat_opens_the_textgrid(earmark, tmp_path, path, options):
    (seen,) = earmark(
        "inspect", path, "--json", "--textgrid", tmp_path / "a.TextGrid", *options
    ).rows
    grid = parselmouth.read(str(tmp_path / "a.TextGrid"))
    assert [call(grid, "Get tier name", tier) for tier in (1, 2, 3)] == ["phones", "words", "gate"]
    intervals = [
        [
            call(grid, f"Get {what} of interval", 1, index)
            for what in ("label", "start time", "end time")
        ]
        for index in range(1, call(grid, "Get number of intervals", 1) + 1)
    ]
    assert all(a[2] == b[1] for a, b in pairwise(intervals))
    phones = [list(phone.values()) for phone in seen["phones"] if phone["phone"] != "|"]
    assert [interval for interval in intervals if interval[0]] == phones
    assert len(phones) > 40


def test_a_textgrid_of_silence(earmark, tmp_path):
    earmark(
        "inspect",
        write_wav(tmp_path / "a.wav", np.zeros(RATE)),
        "--textgrid",
        tmp_path / "a.TextGrid",
    )
    assert call(parselmouth.read(str(tmp_path / "a.TextGrid")), "Get number of intervals", 1) == 1
    assert earmark("inspect", tmp_path / "a.wav", "--textgrid", tmp_path / "a.wav").status == 2


def test_a_hit_ends_where_its_sound_does(news, speech):
    """Each sentence's last word is judged, since silence follows it."""
    errors = []
    for word in "Marrowgate lighthouse since years hospital well mountains Thursday".split():
        ((_, end),) = sentences_with(f"{word}.")
        hit = min(news.search(word, doubtful=True), key=lambda hit: abs(hit.end - end))
        sound = speech[int(hit.start * RATE) :][: round((end + 0.3 - hit.start) * 100) * 160]
        power = (sound.reshape(-1, 160) ** 2).mean(axis=1)
        last_sound = hit.start + (np.flatnonzero(power > power.max() / 1000)[-1] + 1) / 100
        errors.append(abs(hit.end - last_sound))
    assert np.median(errors) <= 0.04, errors
    assert np.mean(errors) <= 0.05, errors
    assert sum(error > 0.1 for error in errors) <= 1, errors


def test_explain_shows_a_hit(news, earmark):
    (hit,) = earmark("search", "--library", news.folder, "--explain", "--json", "hospital").rows
    steps = hit["explanation"]["steps"]
    assert " ".join(step["asked"] for step in steps if step["asked"]) == "| HH AA S P IH T AH L |"
    assert sum(step["asked"] == step["heard"] for step in steps) >= 8
    assert (
        "asked"
        in earmark("search", "--library", news.folder, "--explain", "--keys", "46774825").out
    )


@pytest.mark.parametrize(
    ("path", "term", "said"),
    [(BULLETIN, "Brunswickshire", "Branzovsky"), (JAPANESE, "こまやだわ", "こばやかわ")],
)
def test_explain_says_how_to_teach_a_missed_name(library, earmark, path, term, said):
    library.index(path)
    time = library.search(said)[0].start
    assert earmark("search", term).status == 1
    out = earmark("search", "--explain", term, "--at", path, time + 0.5).out
    assert earmark(*shlex.split(out.partition("teach it: ")[2])[1:]).status == 0
    assert any(abs(hit.start - time) < 1 for hit in library.search(term))


def test_explain_where_nothing_was_heard(library, earmark, tmp_path, speech):
    library.index(write_wav(tmp_path / "a.wav", np.append(speech[: 5 * RATE], tune(20))))
    found = earmark("search", "news", "--at", "1", "18")
    assert (found.status, "--gate off" in found.err) == (1, True)


@pytest.mark.parametrize("kana", ["キョーリューノマッチャ", "ファイティングシンブン", "ツァーリ"])
def test_sounds_are_spelt_in_kana_that_reads_the_same(kana):
    assert kana_phones(spelt(kana_phones(kana))) == kana_phones(kana)
