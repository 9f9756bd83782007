"""The features by which a mention is calibrated: its evidence, its form and the pitch peaks."""

from math import log

from earmark.search.routing.directory_words import EntryKind
from earmark.search.routing.profile import NameProfile
from earmark.search.routing.turn import USUAL_PHONES, Mention, Turn

# In the order of `features_of`. The last three come from pitch.
FEATURES = (
    "constant", "evidence", "phones", "cost a phone", "doubt", "full name", "given name",
    "department", "extension", "an extension's evidence",
    "behind other names", "behind other names in a small office", "misfit in a small office",
    "outside the last peak's window", "inside the first peak's window", "peaks for a second name",
)  # fmt: skip
PITCH_FEATURES = 3
_BY_CHANCE, _FAR_BEHIND = 2.5, 15  # in nats
# In a small directory each person has a higher prior, which must not make a near name sure.
_USUAL_PEOPLE = 200


def _misfits(turn: Turn, mention: Mention) -> tuple[float, float, float]:
    """Return how much better other names fit, how badly this does, and how small the office is."""
    behind = min(max(-mention.lead - _BY_CHANCE, 0), _FAR_BEHIND)
    misfit = min(max(mention.cost - _BY_CHANCE, 0), 3 * behind, _FAR_BEHIND)
    return behind, misfit, log(max(_USUAL_PEOPLE * turn.share, 1))


def is_near_miss(turn: Turn, mention: Mention) -> bool:
    """Say whether a name in a small office fits badly, and another name far better."""
    _, misfit, smallness = _misfits(turn, mention)
    return misfit * smallness > _BY_CHANCE


def features_of(
    turn: Turn, mention: Mention, callee: NameProfile, caller: NameProfile
) -> list[float]:
    """Return a mention's `FEATURES`."""
    peaks = turn.peaks
    behind, misfit, smallness = _misfits(turn, mention)
    at_first = len(peaks) > 1 and not caller.seconds_outside(peaks, *mention.seconds)
    return [
        1.0,
        mention.evidence,
        log(mention.phones / USUAL_PHONES),
        mention.cost / mention.phones,
        turn.doubt,
        mention.form == EntryKind.FULL,
        mention.form == EntryKind.GIVEN,
        mention.form == EntryKind.DEPARTMENT,
        mention.form == EntryKind.EXTENSION,
        (mention.form == EntryKind.EXTENSION) * mention.evidence,
        behind,
        behind * smallness,
        misfit * smallness,
        min(callee.seconds_outside(peaks, *mention.seconds), 2),
        at_first,
        at_first and len(peaks) > 2,
    ]
