"""Repeats shown once: the share of repeats joined, of other mentions wrongly joined, and the cost.

`bench.airings` makes the material. Two hits are grouped by themselves, so no third airing helps.
"""

import re
import time
import tracemalloc
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bench.airings import CLIP_SECONDS, Labelled, aired, hits_in
from bench.sets import EvaluationSet, chosen_sets, parser_for, print_table
from earmark.dsp.arrays import Bools, Floats, Ints
from earmark.models import fitted
from earmark.models.acoustic.phone_model import FRAME_SECONDS, PhoneModel, model_name
from earmark.search import Hit, Library
from earmark.search.storage.database import Database
from earmark.search.trends import same_clip
from earmark.search.trends.repeats import clip_groups, groups_of
from earmark.search.trends.surroundings import Surroundings, surroundings_of
from training import fitting

TUNING_SETS, REPORTED_SETS = ("en-earnings", "ja"), ("en-tv", "en-commons", "ja-lessons")
CODECS = ("MP2", "AAC", "MP3", "Opus")
REPEATS = {"codecs": "through two codecs", "older": "by the older model"}
OTHERS = {
    "within": "two mentions in one clip",
    "uneven": "read again, simulated",
    "faster": "read 4% faster",
    "spliced": "another mention after the same lead-in",
}
# In tuning: what joining all of a kind would cost, where missing all repeats costs 1.
_WRONG_COSTS = {"within": 4, "uneven": 4, "faster": 4, "spliced": 0.3}
_SAME_SECONDS = 0.25
_PHRASES = 30


class Pairs(NamedTuple):
    """A set's hits, and pairs of their rows by kind."""

    labelled: list[Labelled]
    around: Surroundings
    rows: dict[str, Ints]

    def sides(self, kind: str) -> tuple[Surroundings, Surroundings]:
        return self.around[self.rows[kind][:, 0]], self.around[self.rows[kind][:, 1]]

    def firsts(self, kind: str) -> list[Labelled]:
        return [self.labelled[row] for row in self.rows[kind][:, 0]]


def pairs_of(data: EvaluationSet, older: PhoneModel) -> Pairs:
    folder, labelled = aired(data, older)
    with Database(folder) as database:
        around = surroundings_of(database, [each.hit for each in labelled])
    rows = defaultdict(list)
    for (i, a), (j, b) in combinations(enumerate(labelled), 2):
        if a.airing in CODECS and (a.hit.query, a.clip) == (b.hit.query, b.clip):
            if abs(a.offset - b.offset) > max(a.hit.end - a.hit.start, _SAME_SECONDS):
                rows["within"].append((i, j))
            elif a.airing != b.airing and abs(a.offset - b.offset) < _SAME_SECONDS:
                rows["codecs" if b.airing in CODECS else b.airing].append((i, j))
    kinds = [*REPEATS, *OTHERS]
    return Pairs(labelled, around, {k: np.array(rows[k], int).reshape(-1, 2) for k in kinds})


def joined(pairs: Pairs, kind: str) -> Bools:
    return np.array([len(groups_of(pairs.around[two])) == 1 for two in pairs.rows[kind]])


def _error_shares(sets: Sequence[Pairs], kind: str) -> Floats:
    """Return how the timing errors of the slots inside the clips are distributed."""
    counts = np.ones(same_clip.ERRORS)
    for pairs in sets:
        (a, b), firsts = pairs.sides(kind), pairs.firsts(kind)
        errors = same_clip.timing_errors(a, b, same_clip.lags_of(a, b)[0])
        offsets, lengths = np.array([(each.offset, each.seconds) for each in firsts]).T[:, :, None]
        into = offsets + a.frames * FRAME_SECONDS
        is_inside = (a.phones[:, :, 0] > 0) & (into > 0) & (into < lengths)
        counts += np.bincount(errors[is_inside], minlength=same_clip.ERRORS)
    return np.asarray(counts / counts.sum())


def tuned(sets: Sequence[Pairs], repeats: str) -> dict[str, Any]:
    """Take each error's log-odds against another reading, and then search for the limits."""
    other = (_error_shares(sets, "uneven") + _error_shares(sets, "faster")) / 2
    log_odds, found = np.log(_error_shares(sets, repeats) / other).round(2), {}
    for kind in repeats, *OTHERS:
        parts = [same_clip.agreement_of(*each.sides(kind), log_odds) for each in sets]
        found[kind] = same_clip.Agreement(*map(np.concatenate, zip(*parts, strict=True)))
    long = float(np.ceil(np.percentile(found["uneven"].locked - found["uneven"].wandering, 99)))

    def loss(limits: dict[str, float]) -> float:
        shares = {kind: same_clip.is_enough(each, limits).mean() for kind, each in found.items()}
        return float(sum(cost * shares[k] for k, cost in _WRONG_COSTS.items()) - shares[repeats])

    grid = (
        {"drift_cost": drift, "min_locked": locked, "long_locked": long, "min_own": own / 10}
        for drift, locked, own in product(range(7), range(6, 30), range(-6, 7))
    )
    return {"log_odds": log_odds.tolist(), **min(grid, key=loss)}


def _share(flags: Sequence[bool] | Bools) -> str:
    return f"{np.mean(flags):.1%} of {len(flags):,}" if len(flags) else ""


def accuracy_rows(sets: Sequence[Pairs]) -> Iterator[list[str]]:
    def row(label: str, cells: list[Bools]) -> list[str]:
        return [label, *map(_share, cells), _share(np.concatenate(cells))]

    for kind, label in (REPEATS | OTHERS).items():
        cells = [joined(pairs, kind) for pairs in sets]
        yield row(f"{'repeats' if kind in REPEATS else 'wrongly:'} {label}", cells)
        if kind == "codecs":
            firsts = [pairs.firsts(kind) for pairs in sets]
            subsets = {f"in a clip of {s} s": (s, s, False) for s in CLIP_SECONDS}
            subsets["at the very edge of one of 4 s or more"] = 4, max(CLIP_SECONDS), True
            for name, (least, most, edge) in subsets.items():
                chosen = (
                    [least <= each.seconds <= most and each.is_at_edge >= edge for each in own]
                    for own in firsts
                )
                yield row(f"… {name}", [c[is_in] for c, is_in in zip(cells, chosen, strict=True)])


def repeated_phrases(data: EvaluationSet) -> list[str]:
    """Return the commonest runs of four words, or of eight Japanese letters, that don't overlap."""
    is_english, counts = data.language == "en", Counter[str]()
    size, space = (4, " ") if is_english else (8, "")
    for phrase in (part for row in data.truth for part in re.split(r"[^\w' ]|\d", row["text"])):
        units = phrase.lower().split() if is_english else list(phrase)
        counts.update(space.join(units[at : at + size]) for at in range(len(units) - size + 1))
    chosen = list[str]()
    for phrase in (phrase for phrase, count in counts.most_common() if count > 1):
        halves = phrase[: len(phrase) // 2], phrase[len(phrase) // 2 :]
        if not any(half in other for half in halves for other in chosen):
            chosen.append(phrase)
    return chosen[:_PHRASES]


def natural_row(data: EvaluationSet) -> list[str]:
    """Group the hits of a set as it is, in which people say words and phrases again."""
    cells, wrong = [], []
    with data.library() as library, Database(library.folder) as database:
        for terms in data.terms, repeated_phrases(data):
            found = [hits_in(data, library, [term]) for term in terms]
            groups = [[hits[i] for i in g] for hits in found for g in clip_groups(database, hits)]
            count = sum(len(group) * (len(group) - 1) // 2 for group in groups)
            cells.append(f"{count} of {sum(len(h) * (len(h) - 1) // 2 for h in found):,}")
            wrong += [group for group in groups if len(group) > 1]
    places = (", ".join(f"{h.recording.stem} {h.start:.1f}" for h in group) for group in wrong)
    return [data.name, *cells, "; ".join(places)]


def second_takes(folder: Path, work: Path) -> list[bool]:
    """RAVDESS has 24 actors say each of two sentences twice. These are the neutral takes."""
    paths, takes = sorted(folder.glob("Actor_*/03-01-01-*.wav")), defaultdict(list)
    with Library(work / f"ravdess-{model_name()}") as library, Database(library.folder) as database:
        for path in paths:
            library.index(path)
        for term in "kids", "talking", "dogs", "sitting", "the door":
            for hit in library.search(term, limit=len(paths)):
                *_, sentence, _, actor = hit.recording.stem.split("-")
                takes[term, sentence, actor].append(hit)
        return [len(clip_groups(database, two)) == 1 for two in takes.values() if len(two) == 2]


def cost_rows(data: EvaluationSet, older: PhoneModel) -> Iterator[list[str]]:
    """Group hits all over a set's airings, each in a chunk that has to be read anew."""
    folder, labelled = aired(data, older)
    random, samples = np.random.default_rng(0), [each.hit for each in labelled]
    with Database(folder) as database:
        database.chunks = database.chunk_reader(0)
        for count, name in product((40, 2000), ("at random places", "all one clip")):
            hits: list[Hit] = [samples[0]] * count
            if name == "at random places":
                moves = zip(
                    random.choice(len(samples), count), random.normal(0, 5, count), strict=True
                )
                hits = [_moved(samples[index], seconds) for index, seconds in moves]
            with database.reading():
                began = time.process_time()
                clip_groups(database, hits)
                seconds = time.process_time() - began
                tracemalloc.start()
                clip_groups(database, hits)
                peak = tracemalloc.get_traced_memory()[1]
                tracemalloc.stop()
            yield [f"{count:,} hits, {name}", f"{seconds * 1000:.0f} ms", f"{peak / 1e6:.1f} MB"]


def _moved(hit: Hit, seconds: float) -> Hit:
    return replace(hit, start=hit.start + seconds, end=hit.end + seconds)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--older", type=Path, required=True, help="an older phones.tflite")
    parser.add_argument("--tune", action="store_true", help=f"fit on {' and '.join(TUNING_SETS)}")
    parser.add_argument("--ravdess", type=Path, help="the folder of RAVDESS's speech")
    parser.set_defaults(sets=None)
    args = parser.parse_args()
    args.sets = args.sets or (TUNING_SETS if args.tune else REPORTED_SETS)
    sets, older = chosen_sets(args), PhoneModel(args.older)
    pairs = [pairs_of(data, older) for data in sets]
    if args.tune:
        values = {"one_model": tuned(pairs, "codecs"), "two_models": tuned(pairs, "older")}
        return fitting.write(fitted.REPEATS, values)
    print_table(["pairs joined", *args.sets, "all"], accuracy_rows(pairs))
    print_table(["pairs joined, as spoken", "terms", "phrases", "where"], map(natural_row, sets))
    if args.ravdess:
        print(f"an actor's two takes, joined: {_share(second_takes(args.ravdess, args.work))}\n")
    return print_table(["", "CPU", "memory"], cost_rows(sets[0], older))


if __name__ == "__main__":
    main()
