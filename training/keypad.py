"""Build the keypad's word lists and letter n-grams, and the table of ordinary words."""

import argparse
import re
from collections import Counter, defaultdict
from pathlib import Path

import fugashi
import numpy as np

from earmark.dsp.arrays import Ints
from earmark.models.phones import PHONE_IDS
from earmark.models.text.kana import hiragana
from earmark.models.text.keypad import LAYOUTS, NGRAM_STEP, NGRAMS_PATH, Layout
from earmark.models.text.lexicon import LEXICON_PATH, look_up
from earmark.models.text.word_frequency import WORD_FREQUENCY_PATH, key_of
from training.distances import articles, witten_bell


def english_counts(text: Path) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for name in ("en-wikinews", "en-wikipedia"):
        for article in articles(text / f"{name}.jsonl.xz", 100_000):
            counts.update(re.findall("[a-z']+", article.lower()))
    words = (line.split("\t")[0] for line in LEXICON_PATH.read_text().splitlines())
    return {
        word: counts[word] for word in words if not re.search("'s?$", word) or counts[word] > 20
    }


def japanese_counts(text: Path) -> dict[str, int]:
    tagger, counts = fugashi.Tagger(), Counter[str]()
    for article in articles(text / "ja-wikinews.jsonl.xz", 100_000):
        for word in tagger(article.replace(" ", "")):
            if word.feature.pos1 in ("名詞", "形状詞"):
                counts[hiragana(word.feature.kana or word.surface)] += 1
    return {w: n for w, n in counts.items() if len(w) > 1 and set(w) <= set(LAYOUTS["ja"].keys)}


def write_words(layout: Layout, counts: dict[str, int]) -> None:
    """A row is the digits, then each word with the number of bits in its count."""
    rows = defaultdict(list)
    for word in sorted(counts, key=lambda word: (-counts[word], word)):
        rows[layout.digits_of(word)].append(f"{word} {counts[word].bit_length()}")
    lines = ("\t".join([digits, *rows[digits]]) + "\n" for digits in sorted(rows))
    layout.words_path.write_text("".join(lines), encoding="utf-8")


def write_ordinary(counts: dict[str, int]) -> None:
    by_key: Counter[int] = Counter()
    for word, count in counts.items():
        for phones in look_up(word):
            by_key[key_of(bytes(PHONE_IDS[phone] for phone in phones))] += count
    keys = sorted(by_key)
    levels = np.array([by_key[key].bit_length() for key in keys], np.uint8)
    np.savez_compressed(
        WORD_FREQUENCY_PATH, gaps=np.diff(keys, prepend=0).astype(np.uint32), levels=levels
    )


def ngram_costs(layout: Layout, words: list[str]) -> Ints:
    counts = np.zeros((len(layout.alphabet),) * layout.order)
    text = "".join(" " * (layout.order - 1) + word.replace("'", "") for word in words) + " "
    ids = np.array([layout.alphabet.index(letter) for letter in text])
    np.add.at(counts, tuple(np.lib.stride_tricks.sliding_window_view(ids, layout.order).T), 1)
    return np.asarray(np.minimum(-np.log(witten_bell(counts)) / NGRAM_STEP, 255), np.uint8)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--text", type=Path, required=True)
    text, tables = parser.parse_args().text, {}
    for language, counts in (("en", english_counts(text)), ("ja", japanese_counts(text))):
        write_words(LAYOUTS[language], counts)
        if language == "en":
            write_ordinary(counts)
        tables[language] = ngram_costs(LAYOUTS[language], list(counts))
    np.savez_compressed(NGRAMS_PATH, **tables)


if __name__ == "__main__":
    main()
