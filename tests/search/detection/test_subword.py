"""Subword units, their distances, both recurrences and the edge modes."""

import math
from itertools import product

import numpy as np
import pytest

from earmark.models.acoustic import units
from earmark.models.phones import PHONE_IDS, PHONES
from earmark.search import Method, QueryError
from earmark.search.detection import recurrences
from earmark.search.detection.recurrences import ALPHA, BETA, edge_cuts, spot_units
from earmark.search.query.method import CHOICES
from tests.media import JAPANESE, RATE, SLACK_SECONDS, assert_said, sentences_with
from tests.support.media import write_wav

_WRITTEN = {
    "monophone": ("{}",),
    "biphone": ("{}-{}", "{}-{}"),
    "triphone": ("{}-{}+{}",),
    "demiphone": ("{}1{}", "{}2{}"),
    "sps": ("{}{}", "{}cl", "{}{}", "{}{}"),
}


def unit_names(unit: str, phones: list[str]) -> list[str]:
    """Return a run of phones written in one kind of unit, such as `i-w+a` for a triphone."""
    found, names = (
        units.units_of(unit, np.array([[PHONE_IDS[p] for p in phones]])),
        ("#", *PHONES[1:]),
    )
    return [
        _WRITTEN[unit][kind].format(*(names[member] for member in members))
        for kind, members in zip(found.kinds[0], found.members[0], strict=True)
    ]


@pytest.mark.parametrize(
    ("unit", "written"),
    [
        ("monophone", "i w a t e"),
        ("biphone", "#-i i-w w-a a-t t-e e-#"),
        ("triphone", "#-i+w i-w+a w-a+t a-t+e t-e+#"),
        ("demiphone", "#1i i2w i1w w2a w1a a2t a1t t2e t1e e2#"),
        ("sps", "#i ii iw ww wa aa at tcl tt te ee e#"),
    ],
)
def test_iwate(unit, written):
    assert " ".join(unit_names(unit, "i W a T e".split())).lower() == written


def test_dropping_the_edges_of_shingo_shori(library):
    phones = library.query("しんごうしょり").pronunciations[0].replace(" :", "").split()
    names = unit_names("triphone", phones)
    ((first, last),) = edge_cuts("drop", len(names))
    assert names[first:-last][::6] == ["SH-i+nn", "o-r+i"]
    assert len(names[first:-last]) == 7


def test_bhattacharyya_is_minus_the_log_of_the_overlap():
    from scipy import integrate, stats  # Slow, and every worker imports this module.

    mean, variance, other, other_variance = np.random.default_rng(0).uniform(0.5, 2, (4, 3))
    overlaps = [
        integrate.quad(lambda x, a=a, b=b: math.sqrt(a.pdf(x) * b.pdf(x)), -20, 20)[0]
        for a, b in zip(
            map(stats.norm, mean, variance**0.5),
            map(stats.norm, other, other_variance**0.5),
            strict=True,
        )
    ]
    assert units.bhattacharyya(mean, variance, other, other_variance) == pytest.approx(
        -np.log(overlaps).sum()
    )


WORDS = "hospital", "tomorrow", "mountains", "visitors", "animals", "spokesman", "dollars", "family"


@pytest.mark.parametrize(
    ("unit", "distance"), list(product(CHOICES["unit"][1:], CHOICES["distance"]))
)
def test_distances_follow_the_sound(unit, distance):
    rows = np.array(
        [[PHONE_IDS[p] for p in word.split()] for word in ("S IH T", "Z IH D", "M OW T")]
    )
    query, track = units.units_of(unit, rows[:1]), units.units_of(unit, rows)
    same, near, far = np.einsum("iwi->w", units.unit_distances(distance, query, track))
    assert same == 0 < near
    assert near < far or distance == "edit"


def plain(d, recurrence):
    """The recurrences as they are published, a cell at a time."""

    def at(table, i, j):
        return 0.0 if i == -1 else table[i, j] if i >= 0 and j >= 0 else math.inf

    x = np.zeros(d.shape)
    for i, j in np.ndindex(d.shape):
        before = d[i, j - 1] if j else math.inf
        if i == 0:
            x[i, j] = d[i, j] * (3 if recurrence == "continuous" else 1)
        elif recurrence == "continuous":
            x[i, j] = min(
                at(x, i - 1, j - 1) + 3 * d[i, j],
                at(x, i - 2, j - 1) + 3 * d[i - 1, j] + 3 * d[i, j],
                at(x, i - 1, j - 2) + 2 * before + d[i, j],
            )
        else:
            x[i, j] = min(
                at(x, i - 1, j - 1) + d[i, j],
                at(x, i - 1, j - 2) + (before + d[i, j]) / 2 + ALPHA,
                at(x, i - 2, j - 1) + d[i - 1, j] + d[i, j] + BETA,
            )
    return x[-1] / len(d) / (3 if recurrence == "continuous" else 1)


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("recurrence", CHOICES["recurrence"])
def test_recurrences_equal_the_published_ones(seed, recurrence):
    random = np.random.default_rng(seed)
    d = random.random((random.integers(1, 9), 2, random.integers(1, 25))) ** 3
    totals, starts = recurrences.RECURRENCES[recurrence](d)
    for window in range(2):
        assert totals[window] == pytest.approx(plain(d[:, window], recurrence))
        for end in np.flatnonzero(np.isfinite(totals[window])):
            from_its_start = d[:, window, starts[window, end] : end + 1]
            assert plain(from_its_start, recurrence)[-1] == pytest.approx(totals[window, end])


@pytest.mark.parametrize(
    ("edges", "length", "edge_cost"),
    [
        ("keep", 6, 0.5 / 6),
        ("half", 6, 0.25 / 6),
        ("drop", 6, 0),
        ("drop-first", 6, 0.3 / 5),
        ("drop-last", 6, 0.2 / 5),
        ("both", 6, 0),
        ("auto", 6, 0.5 / 6),
        ("auto", 12, 0),
        ("drop", 2, 0.5 / 2),
    ],
)
def test_edge_modes(edges, length, edge_cost):
    d = np.full((length, 1, 20), 9.0)
    d[range(length), 0, range(4, 4 + length)] = [0.2, *[0] * (length - 2), 0.3]
    (totals,), (starts,) = spot_units(d, "penalised", edges)
    assert (totals.argmin(), starts[totals.argmin()]) == (3 + length, 4)
    assert totals.min() == pytest.approx(edge_cost)


@pytest.mark.parametrize(
    ("unit", "distance"), list(product(CHOICES["unit"][1:], CHOICES["distance"]))
)
def test_every_unit_and_distance_finds_words(news, unit, distance):
    are_first = []
    for edges, recurrence in zip(CHOICES["edges"], CHOICES["recurrence"] * 4, strict=False):
        method = Method(unit=unit, distance=distance, edges=edges, recurrence=recurrence)
        found = {word: news.search(word, method=method, doubtful=True)[:2] for word in WORDS}
        for word, hits in found.items():
            ((start, end),) = sentences_with(word)
            right = [hit for hit in hits if start - SLACK_SECONDS <= hit.start <= end]
            assert right, word
            are_first.append(right[0] is hits[0])
            assert are_first[-1] or not hits[0].confident, word
        assert any(hits[0].confident for hits in found.values())
        assert_said(
            news.search("ほっかいどう", method=method, doubtful=True)[:1], "北海道", JAPANESE
        )
        assert news.search("submarine", method=method) == []
    assert np.mean(are_first) > 0.95


def test_from_the_shell_typed_and_spoken(news, earmark, speech, tmp_path):
    (hit,) = news.search("hospital")
    word = write_wav(
        tmp_path / "word.wav", speech[int((hit.start - 0.05) * RATE) : int((hit.end + 0.05) * RATE)]
    )
    for query in ["hospital"], ["--voice", word]:
        options = "--unit", "sps", "--distance", "bhattacharyya", "--edges", "half"
        found = earmark("search", "--library", news.folder, "--json", *options, *query)
        assert found.rows[0]["start"] == pytest.approx(hit.start, abs=0.2)


def test_choices_are_checked():
    assert Method(distance="edit").unit != Method().unit == "slot"
    with pytest.raises(QueryError, match="choose from"):
        Method(unit="syllable")
    with pytest.raises(QueryError, match="slots have no choice of edges"):
        Method(unit="slot", edges="drop")
