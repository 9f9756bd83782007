"""A beam search that recombines its hypotheses.

A plain beam over half a minute fills up with texts that differ in one early comma. Here a text that
has rejoined a better one leaves the beam, and is remembered as a detour from it. That keeps the
beam for real choices, and leaves alternatives all along the window.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from earmark.dsp.arrays import Floats, Ints
from earmark.models.words.attention import ROWS
from earmark.models.words.decoder import Decoder

MARGIN = 5.0  # in nats; a text this far behind the best is dropped
REJOINED_TOKENS, _MAX_LAG = 3, 3
_LOOP_TOKENS = 20  # So many in copies of one phrase are taken for an endless repeat.
_USUAL_COST = 0.2  # of a token, in nats, by which texts of different lengths are evened out
_MIN_SHARE = math.exp(-MARGIN)
_UNALIGNED = np.zeros((0, 0), np.uint16)


@dataclass(eq=False)
class Text:
    """A hypothesis, which is its last token and the hypothesis before that."""

    before: "Text | None"
    tokens: tuple[int, ...]
    score: float = 0.0
    probability: float = 1.0  # of the last token
    places: list[int] = field(default_factory=list)  # in the decoder, of all but the last token
    alignment: Ints = field(default_factory=lambda: _UNALIGNED)  # as the last token was predicted
    is_cut_short: bool = False  # It was ended before it began to repeat itself.
    detours: list[tuple[float, tuple[int, ...]]] = field(default_factory=list)

    @property
    def evened(self) -> float:
        """Its score, without what its length alone would cost."""
        return self.score + _USUAL_COST * len(self.tokens)

    def path(self) -> list["Text"]:
        """Return the hypotheses that led here, one for each token."""
        texts, text = [], self
        while text.before:
            texts.append(text)
            text = text.before
        return texts[::-1]

    def others(self) -> Iterator[tuple[float, tuple[int, ...]]]:
        """Yield the texts that take one detour, each with how much lower it scores."""
        for text in self.path():
            for loss, tokens in text.detours:
                yield loss, tokens + self.tokens[len(text.tokens) :]


@dataclass(frozen=True)
class Choices:
    """What the columns of the decoder's probabilities stand for."""

    tokens: Ints
    barred: Ints  # columns, as is the next
    barred_first: Ints
    end: int


def _extended(beam: list[Text], shares: Floats, choices: Choices) -> Iterator[tuple[int, Text]]:
    """Yield the likeliest ways to go on, best first, each with the row of its text."""
    barred = choices.barred if beam[0].tokens else choices.barred_first
    totals = np.maximum(1 - shares[:, barred].sum(axis=1), 1e-6)
    shares[:, barred] = 0
    weights = np.exp([text.score - beam[0].score for text in beam]) / totals
    floors = ((shares.max(axis=1) * weights).max() * _MIN_SHARE / weights).astype(np.float32)
    rows, columns = np.divmod(np.flatnonzero(shares >= floors[:, None]), shares.shape[1])
    for index in np.argsort(-shares[rows, columns] * weights[rows])[: 3 * ROWS]:
        row, column = int(rows[index]), columns[index]
        text, share = beam[row], min(max(float(shares[row, column] / totals[row]), 1e-30), 1)
        tokens = *text.tokens, int(choices.tokens[column])
        yield row, Text(text, tokens, text.score + math.log(share), share)


def _has_rejoined(text: Text, recent: list[dict[tuple[int, ...], Text]], is_best: bool) -> bool:
    """If a better text lately ended in the same tokens, make this one a detour from it."""
    ending = text.tokens[-REJOINED_TOKENS:]
    for other in filter(None, (each.get(ending) for each in recent)):
        is_its_past = text.tokens[: len(other.tokens)] == other.tokens
        if not (is_best or is_its_past) and other.evened >= text.evened:
            other.detours.append((text.evened - other.evened, text.tokens))
            return True
    recent[-1][ending] = text
    return False


def _before_its_loop(text: Text, end: int) -> Text | None:
    """If a text ends in copies of one phrase, return it ended after the first."""
    tokens = text.tokens
    for period in range(1, len(tokens) // 2 + 1):
        copied = max(period, _LOOP_TOKENS - period)
        if (
            tokens[-1] == tokens[-1 - period]
            and tokens[-copied:] == tokens[-copied - period : -period]
        ):
            ended = (*tokens[:-copied], end)
            return replace(text.path()[-copied], tokens=ended, is_cut_short=True, detours=[])
    return None


def search(
    decoder: Decoder, first: Floats, prompt_places: list[int], choices: Choices, max_tokens: int
) -> list[Text]:
    """Return finished texts, the best first. `first` is the decoder's answer to the prompt."""
    beam, done, recent = [Text(None, ())], list[Text](), list[dict[tuple[int, ...], Text]]()
    seen, shares = [prompt_places], first[None]
    alignments = [decoder.alignments(ROWS)[(len(prompt_places) - 1) % ROWS]]
    while True:
        found, beam, recent = _extended(beam, shares, choices), [], [*recent[-_MAX_LAG:], {}]
        floor = max((text.evened for text in done), default=-math.inf) - 2 * MARGIN
        for row, text in found:
            if len(beam) == ROWS or text.evened < floor:
                break
            text.places, text.alignment = seen[row], alignments[row]
            if text.tokens[-1] == choices.end or len(text.tokens) >= max_tokens:
                done.append(text)
            elif not _has_rejoined(text, recent, is_best=not beam):
                beam.append(text)
        if beam and (cut := _before_its_loop(beam[0], choices.end)):
            beam, done = [], [*done, cut]
        if not beam:
            return sorted(done, key=lambda text: -text.score / len(text.tokens))
        places = decoder.next_places(len(beam))
        seen = [[*text.places, place] for text, place in zip(beam, places, strict=True)]
        state = decoder.step([text.tokens[-1] for text in beam], seen)
        shares = decoder.probabilities(state)[: len(beam)]
        alignments = decoder.alignments(len(beam))
