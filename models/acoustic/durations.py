"""How long each phone lasts in each language, and where its edges lie around its CTC spike."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

DURATIONS_PATH = Path(__file__).with_name("durations.json")


@dataclass(frozen=True)
class Durations:
    """In seconds, by phone number. Made by `python -m training.durations`."""

    means: list[float]
    variances: list[float]
    # The edge between two phones lies at the middle of their spikes, plus both of these.
    end_shifts: list[float]
    start_shifts: list[float]
    # Beside a pause, how far the phone reaches from its spike.
    leads: list[float]
    tails: list[float]


@cache
def durations_of(language: str) -> Durations:
    return Durations(**json.loads(DURATIONS_PATH.read_bytes())[language])
