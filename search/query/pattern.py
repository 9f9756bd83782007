"""A pattern: one way of saying a query, with the costs that matching needs."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from earmark.dsp.arrays import Floats, Ints
from earmark.models import fitted
from earmark.models.acoustic.confusions import confusions
from earmark.models.phones import BOUNDARY, ENGLISH_VOWELS, PHONE_IDS, PHONES, Phones
from earmark.models.text.phonotactics import surprisal
from earmark.models.text.word_frequency import commonness
from earmark.search.query.text import Query
from earmark.search.query.word_forms import Prefix
from earmark.search.storage.track import BREAK, COST_STEP, UNKNOWN

BOUNDARY_ID = PHONE_IDS[BOUNDARY]
_IS_VOWEL = np.isin(PHONES, ENGLISH_VOWELS)
_SIBILANTS = "S", "Z", "SH", "ZH", "CH", "JH"
ENDING_NATS = 0.2  # So a plural ranks just below the term itself.
_ENDING_NATS_A_BIT = 0.4


@dataclass(frozen=True)
class Costs:
    """What an alignment pays for each kind of mismatch, in nats."""

    sharpness: float  # the power to which the model's probabilities are raised
    doubt: float  # how much of the confusion matrix is mixed into them
    missing: float  # added to a query phone that has no slot
    extra: float  # added to a slot that has no query phone
    unbounded_start: float  # a match that starts inside a word
    unbounded_end: float  # a match that ends inside a word
    run_together: float  # no boundary between two words of a phrase
    split: float  # the most that a boundary inside a query word costs
    other_vowel: float  # in a guessed pronunciation, the most that another vowel costs
    variant: float  # the weight of a pronunciation's own cost


COSTS = Costs(**fitted.read(fitted.MATCHING)["costs"])


@dataclass(frozen=True)
class Pattern:
    """A run of sounds to align with a lattice."""

    rows: Floats  # (sounds, phones): how well each phone will do for each sound, 0 to 1
    missing: Floats  # (sounds,): the cost of finding no slot for the sound
    bounded: bool  # whether the first and last sounds are word boundaries
    cost: float  # of this way of saying it
    surprisal: float
    guessed: bool = False
    spoken: bool = False  # its own sounds may be misheard, so other words don't count against it
    is_prefix: bool = False  # Its last word may go on.

    @property
    def language(self) -> str:
        """`en` or `ja`."""
        return "en" if self.bounded else "ja"

    @property
    def is_written_english(self) -> bool:
        """Whether it is English that was typed or keyed, and not spoken."""
        return self.bounded and not self.spoken

    @cached_property
    def sounds(self) -> bytes:
        """The likeliest phone for each sound, with the boundaries inside but not those around."""
        return bytes(self.rows.argmax(axis=1).tolist()).strip(bytes([BOUNDARY_ID]))

    @property
    def phone_count(self) -> int:
        """The number of sounds, without word boundaries."""
        return len(self.sounds) - self.sounds.count(BOUNDARY_ID)

    @property
    def is_phrase(self) -> bool:
        """Whether it has more than one English word."""
        return BOUNDARY_ID in self.sounds

    @cached_property
    def endings(self) -> frozenset[bytes]:
        """What may follow it within an English word: nothing, or a plural's or possessive's sounds.

        The model seldom tells a final S from a Z, so either will do.
        """
        vowels = [("IH",), ("AH",)] if PHONES[self.sounds[-1]] in _SIBILANTS else [()]
        endings = [(), *((*vowel, last) for vowel in vowels for last in ("S", "Z"))]
        return frozenset(bytes(PHONE_IDS[phone] for phone in ending) for ending in endings)

    @cached_property
    def ending_rows(self) -> Floats:
        """The rows of a plural's or a possessive's sounds, or none if it takes no ending."""
        longest = max(map(len, self.endings)) if self.is_written_english else 0
        rows = np.zeros((longest * (not self.is_prefix), len(PHONES)), np.float32)
        for ending in (each for each in self.endings if len(each) == len(rows)):
            rows[range(len(rows)), list(ending)] = 1
        return rows

    @cached_property
    def ending_cost(self) -> float:
        """What an ending costs, in nats. That is more where it is rare, as after "marked"."""
        last = self.sounds.rpartition(bytes([BOUNDARY_ID]))[2]
        plural = max(commonness(last + ending) for ending in self.endings if ending)
        return ENDING_NATS + _ENDING_NATS_A_BIT * max(commonness(last) - plural - 1, 0)

    @cached_property
    def commonness(self) -> int:
        """The number of bits in the frequency count of its rarest English word, or 0."""
        if not self.is_written_english:
            return 0
        return min(map(commonness, self.sounds.split(bytes([BOUNDARY_ID]))))


@cache
def _said_given_heard(costs: Costs) -> Floats:
    table = np.zeros((BREAK + 1, len(PHONES)), np.float32)
    table[1:UNKNOWN] = confusions()[1:] * costs.doubt
    table[1:UNKNOWN, 0] *= np.exp(-costs.extra)
    table[1:UNKNOWN] += np.diag(1 - table[:UNKNOWN].sum(axis=1))[1:]
    table[BOUNDARY_ID, 0] = max(table[BOUNDARY_ID, 0], np.exp(-costs.split))
    table[UNKNOWN] = 1 / len(PHONES)
    return table


def lattice_of(phones: Ints, steps: Ints, costs: Costs) -> Floats:
    """Return what was said at each slot, (..., phones), with no phone at all in column 0."""
    weights = np.exp(steps * np.float32(-COST_STEP * costs.sharpness))
    weights /= weights.sum(axis=-1, keepdims=True)
    said = (weights[..., None, :-1] @ _said_given_heard(costs)[phones])[..., 0, :]
    said[..., 0] += weights[..., -1] * (phones[..., 0] != BREAK)
    return np.asarray(said + np.float32(1e-30))


def missing_costs(rows: Floats, costs: Costs) -> Floats:
    """Return what it costs to find no slot for each sound of `rows`: (sounds,)."""
    return np.asarray(costs.missing - np.log(rows @ confusions()[0]) / 2)


@cache
def of_each_phone(costs: Costs, *, guessed: bool) -> tuple[Floats, Floats]:
    """Return a pattern's row for each phone, and the cost of its being missing."""
    rows = np.eye(len(PHONES), dtype=np.float32)
    missing = np.append(0, missing_costs(rows[1:], costs))
    missing[BOUNDARY_ID] = costs.run_together
    if guessed:
        # Spelling says little about a name's stress, and so about its vowels.
        vowels = np.outer(_IS_VOWEL, _IS_VOWEL)
        rows = np.maximum(rows, vowels * np.float32(np.exp(-costs.other_vowel)))
    return rows, missing


def pattern_of(
    phones: Phones, language: str, cost: float, costs: Costs, *, guessed: bool = False
) -> Pattern:
    """Return the pattern of one pronunciation, whose own cost is `cost`."""
    ids = [PHONE_IDS[phone] for phone in phones]
    # The model marks the ends of words in English only.
    bounded = language == "en"
    sounds = np.array([BOUNDARY_ID, *ids, BOUNDARY_ID] if bounded else ids)
    rows, missing = (table[sounds] for table in of_each_phone(costs, guessed=guessed))
    if bounded:
        missing[0], missing[-1] = costs.unbounded_start, costs.unbounded_end
    return Pattern(rows, missing, bounded, cost * costs.variant, surprisal(ids, language), guessed)


def open_ended(pattern: Pattern) -> Pattern:
    """Return a pattern that fits the start of a longer word as well as a whole one."""
    missing = np.append(pattern.missing[:-1], 0) if pattern.bounded else pattern.missing
    return replace(pattern, missing=missing, is_prefix=True)


def patterns_of(query: Query, costs: Costs = COSTS) -> list[Pattern]:
    """Return a pattern for each of a query's pronunciations."""
    patterns = [
        pattern_of(phones, query.language, cost, costs, guessed=query.guessed)
        for phones, cost in query.variants
    ]
    return list(map(open_ended, patterns)) if isinstance(query, Prefix) else patterns
