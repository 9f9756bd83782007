"""Build the lists that a directory's names compete with: common names, and ordinary words."""

import argparse
import csv
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

import fugashi
import numpy as np

from earmark.models.errors import QueryError
from earmark.models.phones import PHONE_IDS
from earmark.models.text.kana import is_kana, katakana
from earmark.models.text.lexicon import look_up
from earmark.search.query.text import parse_query
from earmark.search.routing.vocabulary import COST_STEP, LISTS_PATH, MAX_PHONES
from training.corpus import listed
from training.distances import articles

# How many of the commonest of each kind are kept.
KEPT = {"given": 2500, "surname": 12_000, "word": 3000}
_JAPANESE_NAMES = "japanese-personal-name-dataset/japanese_personal_name_dataset/dataset"
# The short lists of given names are of those in common use.
_COMMON_GIVEN_WEIGHT = 20
# What is said on the telephone far more often than it is written. The other shares add up to 2.
_EVERYDAY_SHARE = 1.0
_EVERYDAY_WORDS = """
    i i'm i've i'd i'll me my we our you your you're you've it it's that that's what what's when
    where who how why can can't could would will do don't did didn't does is are was have had got
    get want need like know think mean tell ask say said see hear help call calling called ring
    phone back just only really very still again now today tomorrow yesterday tonight morning
    afternoon evening week month time minute moment later earlier soon monday tuesday wednesday
    thursday friday someone somebody anyone anybody something anything message email letter number
    address order delivery parcel account payment invoice bill price quote appointment meeting
    booking job problem office open close closed late wrong right okay fine good great sure maybe
    not here there about
"""


def census_names(corpora: Path, kind: str) -> dict[str, float]:
    """Return each name's share in percent. Shares that round to 0 come from the running total."""
    shares: dict[str, float] = {}
    for file in ("all.last",) if kind == "surname" else ("female.first", "male.first"):
        lines = (corpora / f"names/names/dist.{file}").read_text().splitlines()
        names, totals = zip(
            *((row[0], float(row[2])) for row in map(str.split, lines)), strict=True
        )
        for rank, name in enumerate(names):
            low, high = max(rank - 1 - rank // 100, -1), rank
            before = totals[low] if low >= 0 else 0.0
            share = max((totals[high] - before) / (high - low), 1e-5)
            shares[name.title()] = shares.get(name.title(), 0) + share
    return shares


def japanese_names(corpora: Path, kind: str) -> dict[str, float]:
    """Return readings in katakana, with weights."""

    def rows(name: str) -> list[list[str]]:
        path = corpora / _JAPANESE_NAMES / f"{name}.csv"
        return list(csv.reader(path.read_text(encoding="utf-8").splitlines()))

    weights = defaultdict[str, float](float)
    if kind == "surname":
        for row in rows("last_name_org"):
            weights[katakana(row[2])] += int(row[1])
    else:
        for ending, weight in ("opti", _COMMON_GIVEN_WEIGHT), ("org", 1):
            for row in rows(f"first_name_woman_{ending}") + rows(f"first_name_man_{ending}"):
                weights[katakana(row[0])] += weight * (1 if ending == "opti" else len(row) / 20)
    return dict(weights)


def english_words(text: Path) -> dict[str, float]:
    """Return the shares of words that aren't names, half in writing and half in books' speech."""
    written = " ".join(articles(text / "en-wikinews.jsonl.xz", 100_000))
    written += " ".join(articles(text / "en-wikipedia.jsonl.xz", 5000))
    counts = Counter(re.findall("[A-Za-z']+", written))
    spoken = Counter(
        re.findall(
            "[a-z']+", " ".join(line for _, line in listed(text.parent / "train/en.tsv")).lower()
        )
    )
    shares = {
        word: counts[word] / counts.total() + spoken[word] / spoken.total()
        for word in sorted({*counts, *spoken})
        if word.islower() and look_up(word) and counts[word] >= counts[word.title()] / 2
    }
    everyday = _EVERYDAY_WORDS.split()
    return shares | {
        word: shares.get(word, 0) + _EVERYDAY_SHARE / len(everyday) for word in everyday
    }


def japanese_words(text: Path) -> Counter[str]:
    """Count the readings of all words but names."""
    tagger, counts = fugashi.Tagger(), Counter[str]()
    for article in articles(text / "ja-wikinews.jsonl.xz", 1000):
        for word in tagger(article.replace(" ", "")):
            if word.feature.pos2 != "固有名詞" and is_kana(word.feature.pron or "-"):
                counts[word.feature.pron] += 1
    return counts


def table_of(weights: Iterable[tuple[str, float]], count: int) -> tuple[np.ndarray, list[str]]:
    """Return rows of a cost and then phones, and their spellings.

    Words that sound alike share a row, which is spelt as the commonest of them.
    """
    ranked = sorted(weights, key=lambda pair: -pair[1])
    total, chances = sum(weight for _, weight in ranked), dict[tuple[str, ...], float]()
    spellings = dict[tuple[str, ...], str]()
    for text, weight in ranked[:count]:
        try:
            variants = parse_query(text).variants[:2]
        except QueryError:
            continue
        for phones, cost in variants:
            if 1 < len(phones) <= MAX_PHONES and cost < 1:
                chances[phones] = chances.get(phones, 0) + weight / total * math.exp(-cost)
                spellings.setdefault(phones, text)
    rows = np.zeros((len(chances), 1 + MAX_PHONES), np.uint8)
    for row, phones in zip(rows, sorted(chances), strict=True):
        row[0] = min(round(-math.log(chances[phones]) / COST_STEP), 255)
        row[1 : 1 + len(phones)] = [PHONE_IDS[phone] for phone in phones]
    return rows, [spellings[phones] for phones in sorted(chances)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--text", type=Path, required=True)
    parser.add_argument("--corpora", type=Path, required=True, help="holds the two lists of names")
    args, tables = parser.parse_args(), {}
    for language, names, words in (
        ("en", census_names, english_words),
        ("ja", japanese_names, japanese_words),
    ):
        for kind, count in KEPT.items():
            weights = words(args.text) if kind == "word" else names(args.corpora, kind)
            rows, spellings = table_of(weights.items(), count)
            # Stored by column, which compresses far better.
            tables[f"{language}-{kind}"] = rows.T.copy()
            tables[f"{language}-{kind}-text"] = np.char.encode(spellings)
    np.savez_compressed(LISTS_PATH, **tables)


if __name__ == "__main__":
    main()
