"""How long each phone lasts in each language, and where its edges lie around its CTC spike."""

from dataclasses import dataclass
from functools import cache

from earmark.models import fitted
from earmark.models.phones import PHONES


@dataclass(frozen=True)
class Durations:
    """In seconds, by phone number."""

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
    """Return the durations of the phones in `en` or `ja`."""
    tables = fitted.read(fitted.DURATIONS)[language]
    return Durations(**{name: [row[phone] for phone in PHONES] for name, row in tables.items()})
