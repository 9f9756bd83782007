"""Count the phone model's confusions on roughened training speech, and phone trigrams in text."""

import argparse
import json
import lzma
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
from rapidfuzz.distance import Levenshtein

from earmark.dsp.arrays import Floats, Ints
from earmark.models import fitted
from earmark.models.acoustic.phone_model import PhoneModel
from earmark.models.errors import QueryError
from earmark.models.phones import BOUNDARY, KIN, PHONE_IDS, PHONES
from earmark.models.text import japanese, lexicon
from earmark.models.text.phonotactics import TRIGRAM_STEP, TRIGRAMS_PATH
from earmark.search.ingest.phone_decoder import PhoneDecoder
from earmark.search.storage.track import joined
from training import fitting
from training.corpus import load_part
from training.roughen import Roughener

CLIPS = {"en-other": 220, "en-read": 80, "en-learners": 80, "ja-read": 400}


def aligned(heard: list[int], said: list[int], costs: Floats) -> Iterator[tuple[int, int]]:
    """Yield (heard, said) pairs along the cheapest alignment, with 0 for nothing."""
    for block in Levenshtein.opcodes(heard, said):
        a, b = heard[block.src_start : block.src_end], said[block.dest_start : block.dest_end]
        if block.tag == "equal":
            yield from zip(a, b, strict=True)
    for a, b in _mismatches(heard, said):
        yield from _cheapest(a, b, costs)


def _mismatches(heard: list[int], said: list[int]) -> Iterator[tuple[list[int], list[int]]]:
    i = j = 0
    for block in Levenshtein.opcodes(heard, said).as_matching_blocks():
        yield heard[i : block.a], said[j : block.b]
        i, j = block.a + block.size, block.b + block.size


def _cheapest(a: list[int], b: list[int], costs: Floats) -> tuple[tuple[int, int], ...]:
    @cache
    def best(i: int, j: int) -> tuple[float, tuple[tuple[int, int], ...]]:
        options = []
        for di, dj in ((1, 1), (1, 0), (0, 1)):
            if i + di <= len(a) and j + dj <= len(b):
                pair = a[i] if di else 0, b[j] if dj else 0
                cost, rest = best(i + di, j + dj)
                options.append((cost + float(costs[pair]), (pair, *rest)))
        return min(options, default=(0.0, ()))

    return best(0, 0)[1]


def count_confusions(corpus: Path) -> Floats:
    random = np.random.default_rng(0)
    roughener, model, pairs = Roughener(corpus, random), PhoneModel(), []
    for name, count in CLIPS.items():
        clips = load_part(corpus, name)
        for index in random.permutation(len(clips))[:count]:
            track = joined(
                list(
                    PhoneDecoder(model, None).decode(
                        [roughener.roughened(clips[index], telephone=index % 4 == 0)]
                    )
                )
            )
            pairs.append((track.phones[track.costs[:, 0] == 0, 0].tolist(), clips[index].phones))
    prior = np.full((len(PHONES), len(PHONES)), 0.3)
    # The corpus has too few borrowed words to show which sounds the languages nearly share.
    for a, b in ((PHONE_IDS[own], PHONE_IDS[other]) for own in KIN for other in KIN[own]):
        prior[a, b] = prior[b, a] = 15
    counts = prior
    for _ in range(3):
        costs = -np.log(counts / counts.sum())
        counts = prior.copy()
        for heard, said in pairs:
            for pair in aligned(heard, said, costs):
                counts[pair] += 1
    # A phone can go missing between any two that were heard.
    counts[0, 0] = counts[1:].sum()
    return np.asarray(counts / counts.sum(axis=1, keepdims=True), np.float32)


def witten_bell(counts: Floats) -> Floats:
    """Turn n-gram counts into P(last | the others), backing off to shorter histories."""
    shorter = witten_bell(counts.sum(axis=0)) if counts.ndim > 1 else 1 / len(counts)
    kinds = (counts > 0).sum(axis=-1, keepdims=True) + 1
    return np.asarray((counts + kinds * shorter) / (counts.sum(axis=-1, keepdims=True) + kinds))


def trigram_costs(runs: Iterable[list[str]]) -> Ints:
    """Return -log P(c | a, b). An `a` or `b` of 0 is unknown."""
    counts = np.zeros((len(PHONES),) * 3)
    for run in runs:
        ids = np.array([PHONE_IDS[phone] for phone in run], int)
        np.add.at(counts, (ids[:-2], ids[1:-1], ids[2:]), 1)
    return np.asarray(np.minimum(-np.log(witten_bell(counts)), 8) / TRIGRAM_STEP, np.uint8)


def articles(path: Path, characters: int) -> Iterator[str]:
    with lzma.open(path, "rt", encoding="utf-8") as lines:
        yield from (json.loads(line)["text"][:characters] for line in lines)


def english_runs(text: Path) -> Iterator[list[str]]:
    look_up = cache(lexicon.look_up)
    for name in ("en-wikinews", "en-wikipedia"):
        for article in articles(text / f"{name}.jsonl.xz", 3000):
            known = filter(None, map(look_up, re.findall("[a-z']+", article.lower())))
            yield [phone for variants in known for phone in (*variants[0], BOUNDARY)]


def japanese_runs(text: Path) -> Iterator[list[str]]:
    for article in articles(text / "ja-wikinews.jsonl.xz", 300):
        for sentence in article.replace(" ", "").split("。"):
            with suppress(QueryError):
                yield list(japanese.sentence_phones(sentence))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, help="count confusions on this corpus")
    parser.add_argument("--text", type=Path, help="count trigrams in this folder's articles")
    args = parser.parse_args()
    if args.corpus:
        fitting.write(fitted.CONFUSIONS, {"said_given_heard": count_confusions(args.corpus)})
    if args.text:
        en, ja = trigram_costs(english_runs(args.text)), trigram_costs(japanese_runs(args.text))
        np.savez_compressed(TRIGRAMS_PATH, en=en, ja=ja)


if __name__ == "__main__":
    main()
