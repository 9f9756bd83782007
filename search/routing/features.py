"""The features by which a mention is calibrated: its evidence, its form and the pitch peaks."""

from math import log

from earmark.search.routing.directory_words import EntryKind
from earmark.search.routing.profile import NameProfile
from earmark.search.routing.turn import Mention, Turn

# In the order of `features_of`. The last three come from pitch.
FEATURES = (
    "constant", "evidence", "phones", "cost a phone", "doubt", "full name", "given name",
    "outside the last peak's window", "inside the first peak's window", "peaks for a second name",
)  # fmt: skip
PITCH_FEATURES = 3


def features_of(
    turn: Turn, mention: Mention, callee: NameProfile, caller: NameProfile
) -> list[float]:
    """Return a mention's `FEATURES`."""
    peaks = turn.peaks
    at_first = len(peaks) > 1 and not caller.seconds_outside(peaks, *mention.seconds)
    return [
        1.0,
        mention.evidence,
        log(mention.phones / 8),
        mention.cost / mention.phones,
        turn.doubt,
        mention.form == EntryKind.FULL,
        mention.form == EntryKind.GIVEN,
        min(callee.seconds_outside(peaks, *mention.seconds), 2),
        at_first,
        at_first and len(peaks) > 2,
    ]
