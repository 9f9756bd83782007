"""Spoken queries: the phone model's slots, alternatives and all, become the pattern."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.contour import contour_in_blocks, has_voice
from earmark.models.errors import QueryError
from earmark.models.phones import JAPANESE_OTHERS, JAPANESE_VOWELS, PHONE_IDS, PHONES
from earmark.models.text.phonotactics import surprisal
from earmark.search.errors import NothingHeardError
from earmark.search.ingest.phone_decoder import decode_short
from earmark.search.query.pattern import BOUNDARY_ID, COSTS, Pattern, lattice_of, missing_costs
from earmark.search.query.text import MAX_SOUNDS
from earmark.search.storage.track import Track

MAX_SECONDS = 10
_PAD_SAMPLES = SAMPLE_RATE // 4
# Both sides of a spoken match have errors, so a right one costs more than when it is typed.
VOICE_BONUS = 1.0
_MIN_PHONES = 2
_MAX_FAINT_STEPS = 2
_JAPANESE_IDS = [PHONE_IDS[phone] for phone in JAPANESE_VOWELS + JAPANESE_OTHERS]


@dataclass(frozen=True)
class SpokenQuery:
    """What was heard in a spoken query."""

    heard: str  # the likeliest phones
    patterns: list[Pattern]
    name: str = ""  # what its hits give as their `query`
    bonus: float = VOICE_BONUS


def _pattern(track: Track) -> Pattern | None:
    track = track[np.flatnonzero(track.costs[:, 0] <= _MAX_FAINT_STEPS)]
    best, firm = track.phones[:, 0], track.costs[:, 0] == 0
    phones = np.flatnonzero(firm & (best != BOUNDARY_ID))
    if len(phones) < _MIN_PHONES:
        return None
    inner = slice(phones[0], phones[-1] + 1)
    if inner.stop - inner.start > MAX_SOUNDS:
        raise QueryError("speech_too_long")
    lattice = lattice_of(track.phones[inner], track.costs[inner], COSTS)
    nothing, lattice[:, 0] = lattice[:, 0].copy(), 0
    rows = lattice / lattice.max(axis=1, keepdims=True)
    usual = np.where(best[inner] == BOUNDARY_ID, COSTS.run_together, missing_costs(lattice, COSTS))
    missing = np.minimum(usual, -np.log(nothing))
    language = "ja" if np.isin(best[phones], _JAPANESE_IDS).mean() > 0.25 else "en"
    rarity = surprisal(best[inner][firm[inner]].tolist(), language)
    if language == "en":
        edge = np.eye(len(PHONES), dtype=np.float32)[BOUNDARY_ID]
        rows = np.vstack([edge, rows, edge])
        missing = np.hstack([COSTS.unbounded_start, missing, COSTS.unbounded_end])
    return Pattern(rows, missing, language == "en", 0.0, rarity, guessed=True, spoken=True)


def spoken_query(samples: Floats) -> SpokenQuery | None:
    """Return None for silence and noise."""
    if not has_voice(contour_in_blocks(samples)):
        return None
    pattern = _pattern(decode_short(np.pad(samples - samples.mean(), _PAD_SAMPLES)))
    if pattern is None:
        return None
    heard = " ".join(PHONES[phone] for phone in pattern.rows.argmax(axis=1))
    return SpokenQuery(heard.strip(" |"), [pattern])


def named_query(name: str, samples: Floats) -> SpokenQuery:
    """Like `spoken_query`, but raises `NothingHeardError`."""
    if (query := spoken_query(samples)) is None:
        raise NothingHeardError("nothing_heard")
    return replace(query, name=name)


def query_samples(blocks: Iterable[Floats]) -> Floats:
    """Read a query's audio, and stop as soon as it is too long."""
    kept: list[Floats] = [np.zeros(0, np.float32)]
    for block in blocks:
        kept.append(block)
        if sum(map(len, kept)) > MAX_SECONDS * SAMPLE_RATE:
            raise QueryError("spoken_query_too_long", seconds=MAX_SECONDS)
    return np.concatenate(kept)
