"""Likely pronunciations of a word that no dictionary has.

A small network reads the word from right to left. For each letter it sees the letters around it
and the sounds already chosen, and picks none, one or two phones. A beam keeps the alternatives.
"""

from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np

from earmark.dsp.arrays import Floats, Ints
from earmark.models.phones import Phones

WEIGHTS_PATH = Path(__file__).with_name("g2p.npz")
LETTERS = " 'abcdefghijklmnopqrstuvwxyz"
REACH_LETTERS = 7
HISTORY_SOUNDS = 5
BEAM = 12
_LAYERS = "first", "second", "third"


def letter_windows(word: str) -> Ints:
    """Return the letters around each letter, last letter first: (letters, 2 × reach + 1)."""
    edge = [0] * REACH_LETTERS
    padded = np.array([*edge, *map(LETTERS.index, reversed(word)), *edge])
    return np.asarray(padded[np.arange(len(word))[:, None] + np.arange(2 * REACH_LETTERS + 1)])


@cache
def _network() -> tuple[list[Phones], dict[str, Floats]]:
    with np.load(WEIGHTS_PATH) as file:
        sounds = [tuple(sound.split()) for sound in file["sounds"].tolist()]
        # A layer's matrix is multiplied transposed, which is quickest in Fortran's order.
        orders: dict[str, Literal["C", "F"]] = {f"{layer}.weight": "F" for layer in _LAYERS}
        names = (name for name in file if name != "sounds")
        return sounds, {n: file[n].astype(np.float32, order=orders.get(n, "C")) for n in names}


def _logits(windows: Ints, histories: Ints) -> Floats:
    """Score the next sound after each history: (histories, sounds)."""
    _, weights = _network()
    windows = np.broadcast_to(windows, (len(histories), windows.shape[-1]))
    x = np.hstack([weights["letters.weight"][windows], weights["history.weight"][histories]])
    x = x.reshape(len(histories), -1)
    for layer in _LAYERS:
        x = np.maximum(x @ weights[f"{layer}.weight"].T + weights[f"{layer}.bias"], 0)
    return np.asarray(x @ weights["out.weight"].T + weights["out.bias"])


def guess(word: str, count: int = 4) -> list[tuple[Phones, float]]:
    """Return pronunciations, best first, each with its log-probability below the best."""
    sounds, _ = _network()
    paths = np.full((1, HISTORY_SOUNDS), len(sounds))
    scores = np.zeros(1)
    for window in letter_windows(word):
        logits = _logits(window, paths[:, -HISTORY_SOUNDS:])
        logits -= logits.max(axis=1, keepdims=True)
        extended = ((scores - np.log(np.exp(logits).sum(axis=1)))[:, None] + logits).ravel()
        best = np.argsort(-extended)[:BEAM]
        paths = np.column_stack([paths[best // len(sounds)], best % len(sounds)])
        scores = extended[best]
    found: dict[Phones, float] = {}
    for path, score in zip(paths[:, HISTORY_SOUNDS:], scores, strict=True):
        if phones := tuple(phone for sound in path[::-1] for phone in sounds[sound]):
            found[phones] = float(np.logaddexp(found.get(phones, -np.inf), score))
    ranked = sorted(found.items(), key=lambda item: -item[1])[:count]
    return [(phones, ranked[0][1] - score) for phones, score in ranked]


def first_guesses(words: list[str]) -> list[Phones]:
    """Return one quick pronunciation for each of many words of one length."""
    sounds, _ = _network()
    paths = np.full((len(words), HISTORY_SOUNDS), len(sounds))
    for windows in np.stack([letter_windows(word) for word in words], axis=1) if words else ():
        scores = _logits(windows, paths[:, -HISTORY_SOUNDS:])
        paths = np.column_stack([paths, scores.argmax(axis=1)])
    return [
        tuple(phone for sound in path[::-1] for phone in sounds[sound])
        for path in paths[:, HISTORY_SOUNDS:].tolist()
    ]
