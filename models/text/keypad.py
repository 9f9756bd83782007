"""What a run of phone keys may spell: known words, words built from them, and new names."""

import re
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from earmark.dsp.arrays import Ints
from earmark.models.text.sorted_table import rows_from

NGRAMS_PATH = Path(__file__).with_name("spelling.npz")
NGRAM_STEP = 1 / 16
MARK = "*"
_PREFIXES = "un re in dis mis non over out under up be de en pre anti".split()
_SUFFIXES = "s es ed d ing ly er ers est ness less ful ment ish able ist ism ian ans y".split()
_MAX_ROWS_READ = 1500
_TAPPED_KEPT, _MAX_LETTERS_ON_A_KEY = 12, 4


@dataclass(frozen=True)
class Layout:
    """One language's letters on a phone's keys."""

    language: str
    letters: dict[str, str]  # what each key cycles through
    marked: tuple[str, ...] = ()  # what the mark key cycles a letter through
    order: int = 4  # of the letter n-grams

    @cached_property
    def keys(self) -> dict[str, str]:
        """Each letter's key."""
        plain = {letter: key for key, letters in self.letters.items() for letter in letters}
        return plain | {letter: plain[cycle[0]] for cycle in self.marked for letter in cycle}

    @cached_property
    def alphabet(self) -> str:
        """A space, which stands for a word's edges, and then every letter."""
        return " " + "".join(self.keys)

    @property
    def words_path(self) -> Path:
        """The list of the language's words, sorted by their keys."""
        return Path(__file__).with_name(f"keypad-{self.language}.tsv")

    def digits_of(self, word: str) -> str:
        """Return the keys that spell a word. Other characters are left out."""
        return "".join(self.keys.get(letter, "") for letter in word)

    def choices(self, presses: str) -> list[str]:
        """Return the letters that each key may mean. A mark after a key rules out plain ones."""
        found: list[str] = []
        for key in presses:
            if key != MARK:
                found.append("".join(letter for letter, on in self.keys.items() if on == key))
            elif found:
                marked = "".join(cycle[1:] for cycle in self.marked)
                found[-1] = "".join(letter for letter in found[-1] if letter in marked) or found[-1]
        return found


LAYOUTS = {
    "en": Layout(
        "en", dict(zip("23456789", "abc def ghi jkl mno pqrs tuv wxyz".split(), strict=True))
    ),
    "ja": Layout(
        "ja",
        dict(
            zip(
                "1234567890",
                "あいうえお かきくけこ さしすせそ たちつてと なにぬねの "
                "はひふへほ まみむめも やゆよ らりるれろ わをんー".split(),
                strict=True,
            )
        ),
        (
            *"あぁ いぃ うぅゔ えぇ おぉ かが きぎ くぐ けげ こご さざ しじ すず せぜ そぞ".split(),
            *"ただ ちぢ つっづ てで とど はばぱ ひびぴ ふぶぷ へべぺ ほぼぽ やゃ ゆゅ よょ".split(),
        ),
        order=3,
    ),
}


def _entries(row: list[str]) -> list[tuple[str, int]]:
    return [(word, int(level)) for word, level in (cell.split() for cell in row[1:])]


def known_words(layout: Layout, digits: str) -> list[str]:
    """Return the words that the digits spell, the commonest first."""
    row = next(rows_from(layout.words_path, digits), [""])
    return [word for word, _ in _entries(row)] if row[0] == digits else []


def completions(layout: Layout, digits: str, count: int) -> list[str]:
    """Return common words that the digits begin."""
    rows = takewhile(lambda row: row[0].startswith(digits), rows_from(layout.words_path, digits))
    found = [e for row in islice(rows, _MAX_ROWS_READ) if row[0] != digits for e in _entries(row)]
    return [word for word, level in sorted(found, key=lambda entry: -entry[1])[:count] if level]


def built_words(digits: str) -> list[str]:
    """Return English words with a prefix or suffix added, and pairs of words run together."""
    layout, found = LAYOUTS["en"], list[str]()
    for cut in range(1, len(digits)):
        head, tail = digits[:cut], digits[cut:]
        heads = known_words(layout, head)[:2] if len(head) > 2 else []
        tails = known_words(layout, tail)[:2] if len(tail) > 2 else []
        heads += [prefix for prefix in _PREFIXES if layout.digits_of(prefix) == head]
        tails += [suffix for suffix in _SUFFIXES if layout.digits_of(suffix) == tail]
        found += (a + b for a in heads for b in tails if "'" not in a + b)
    return list(dict.fromkeys(found))


@cache
def _ngram_costs(language: str) -> Ints:
    with np.load(NGRAMS_PATH) as file:
        return np.asarray(file[language])


def spelling_cost(layout: Layout, word: str) -> float:
    """Return how unlike a word some letters are, in nats."""
    path = [layout.alphabet.index(letter) for letter in f"{' ' * (layout.order - 1)}{word} "]
    grams = np.lib.stride_tricks.sliding_window_view(path, layout.order)
    return float(_ngram_costs(layout.language)[tuple(grams.T)].sum(dtype=int) * NGRAM_STEP)


def _tapped_letters(letters: str, taps: int) -> list[str]:
    """Return what so many taps on one key may spell, without the unlikeliest long ways."""
    found, going = list[str](), [("", taps)]
    for _ in range(min(-(-taps // len(letters)) + 2, _MAX_LETTERS_ON_A_KEY)):
        going = [
            (text + letter, left - count)
            for text, left in going
            for count, letter in enumerate(letters[:left], 1)
        ]
        found += (text for text, left in going if not left)
    return found


def tapped_spellings(layout: Layout, presses: str) -> list[str]:
    """Return what keys spell if each was tapped through its letters, the likeliest first."""
    marked, found = {cycle[0]: cycle[1:] for cycle in layout.marked}, [""]
    for run, key, mark in re.findall(rf"(([0-9])\2*)({re.escape(MARK)}*)", presses):
        options = _tapped_letters(layout.letters[key], len(run))
        if mark:
            options = [each[:-1] + form for each in options for form in marked.get(each[-1], "")]
        longer = (text + more for text in found for more in options)
        found = sorted(longer, key=partial(spelling_cost, layout))[:_TAPPED_KEPT]
    return sorted(found, key=lambda word: word not in known_words(layout, layout.digits_of(word)))


def likely_spellings(layout: Layout, choices: list[str], count: int) -> list[tuple[str, float]]:
    """Return the spellings that look most like words, each with its cost above the first."""
    table = _ngram_costs(layout.language)
    paths, costs = np.zeros((1, layout.order - 1), int), np.zeros(1)
    for letters in [*choices, " "]:
        options = np.array([layout.alphabet.index(letter) for letter in letters])
        steps = table[tuple(paths[:, 1 - layout.order :].T)][:, options]
        extended = (costs[:, None] + steps * NGRAM_STEP).ravel()
        best = np.argsort(extended)[: 3 * count]
        paths = np.column_stack([paths[best // len(options)], options[best % len(options)]])
        costs = extended[best]
    spellings = (
        "".join(layout.alphabet[i] for i in path).strip() for path in paths[:count].tolist()
    )
    return list(zip(spellings, (costs - costs[0]).tolist(), strict=False))
