import numpy as np
import pytest

from earmark.models.phones import PHONE_IDS
from earmark.models.text.keypad import LAYOUTS
from earmark.models.text.word_frequency import are_words, commonness
from earmark.search.detection import calibration
from earmark.search.detection.alignment import align
from earmark.search.detection.word_edges import longer_word
from earmark.search.query.pattern import COSTS, lattice_of, patterns_of
from earmark.search.query.text import parse_query
from earmark.search.storage.track import BREAK, MAX_COST_STEPS, Track
from tests.media import assert_said

# `?` is a boundary that is as likely as not, and `#` the end of the recording.
_IDS = PHONE_IDS | {"?": PHONE_IDS["|"], "#": BREAK}


def window_of(heard):
    sounds = heard.split()
    phones = np.array([[[_IDS[sound], 0, 0] for sound in sounds]], np.uint8)
    costs = np.full((1, len(sounds), 4), MAX_COST_STEPS, np.uint8)
    costs[..., 0] = 0
    costs[0, np.equal(sounds, "?"), 3] = 0
    return Track(4 * np.arange(len(sounds))[None], phones, costs)


def judged(term, heard):
    """Return the sign of a longer word, and the log-odds."""
    window, patterns = window_of(heard), patterns_of(parse_query(term))
    lattice = lattice_of(window.phones, window.costs, COSTS)
    found = [align(pattern, lattice) for pattern in patterns]
    odds = calibration.log_odds(calibration.features(patterns, found, window, lattice, 1.0))
    best = int(odds.argmax())
    sign = longer_word(patterns[best], lattice[0], found[best].first[0], found[best].last[0])
    return sign, odds.max()


@pytest.mark.parametrize(
    "term, heard",
    [
        ("invest", "DH AH | IH N V EH S T ER | S EH D"),
        ("continual", "| K AH N T IH N Y UW AH L IY |"),
        ("question", "AH | K W EH S CH AH N IH NG | AE T"),
        ("variably", "N AA T | IH N V EH R IY AH B L IY | K"),
        ("variably", "N AA T | IH N V V EH R IY AH B L IY | K"),
        ("collection", "| R EH K AH L EH K SH AH N #"),
        ("expect", "| AH N IH K S P EH K T IH D |"),
        ("shine", "DH AH | S AH N ? SH AY N | OW"),
        ("tire", "DH AH | T AY ER ? S AH M | P"),
        ("free market", "| F R IY | M AA R K AH T IH NG |"),
        ("possible task", "| IH M P AA S AH B AH L | T AE S K |"),
    ],
)
def test_part_of_a_longer_word_is_pointed_out(term, heard):
    assert judged(term, heard)[0] > 0.7


@pytest.mark.parametrize(
    "term, heard",
    [
        ("invest", "DH AH | IH N V EH S T ER | S EH D"),
        ("collection", "| R EH K AH L EH K SH AH N #"),
        ("expect", "| AH N IH K S P EH K T IH D |"),
        ("shine", "DH AH | S AH N ? SH AY N | OW"),
        # Only the second of its two pronunciations makes a word with these sounds.
        ("direct", "| IH N D ER EH K T |"),
    ],
)
def test_part_of_a_longer_word_is_not_confident(term, heard):
    assert judged(term, heard)[1] < calibration.CONFIDENT_LOG_ODDS


@pytest.mark.parametrize(
    "term, heard",
    [
        ("shine", "DH AH | S AH N | SH AY N | OW"),
        ("market", "# M AA R K AH T #"),
        ("market", "M AA R K AH T"),
        ("market", "| F IH SH M AA R K AH T W AA Z |"),  # boundaries were missed
        ("market", "DH AH | M AA R K AH T S | W"),
        ("teacher", "DH AH | T IY CH ER Z | W"),
        ("company", "DH AH | K AH M P AH N IY Z #"),
        ("sentence", "| S EH N T AH N S IH Z | W"),
        ("village", "| V IH L AH JH AH Z | W"),
        ("prime minister", "| P R AY M | M IH N AH S T ER Z | W"),
    ],
)
def test_a_whole_word_or_its_plural_is_left_alone(term, heard, monkeypatch):
    sign, odds = judged(term, heard)
    assert sign < 0.1
    is_other = ~np.isin(calibration.FEATURES, calibration.WHOLE_WORD_FEATURES)
    monkeypatch.setattr(calibration, "_WEIGHTS", calibration._WEIGHTS * is_other)
    assert odds == pytest.approx(judged(term, heard)[1], abs=0.5)


def test_the_dictionary_s_rarest_words_are_words_too():
    runs = [bytes(map(_IDS.get, p.split())) for p in ("T AY ER S AH M", "DH AH", "ZH ZH K")]
    assert are_words(runs) == [True, True, False]
    assert [commonness(run) > 0 for run in runs] == [False, True, False]
    assert are_words([]) == []


@pytest.mark.parametrize("term", ["engine", "visit", "final", "health", "arrive"])
def test_neither_typed_nor_keyed_is_part_of_a_word_found(news, term):
    assert news.search(term, doubtful=True)
    assert news.search(term) == []
    hits = news.search_keys(LAYOUTS["en"].digits_of(term))
    assert term not in [hit.spelling for hit in hits]


@pytest.mark.parametrize("term", ["pangolin", "visitor", "engineer", "animal"])
def test_a_plural_is_found(news, term):
    assert_said(news.search(term), term[1:])
