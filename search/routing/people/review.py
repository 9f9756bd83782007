"""What callers will stumble over in a directory: names that sound alike, and guessed ones."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from earmark.models.phones import BOUNDARY, PHONE_IDS
from earmark.search.routing.people.names import Name

_NEAR_SHARE = 0.2  # of the phones of two full names, that may differ


class AlikePair(NamedTuple):
    """Two people with different extensions, and how many sounds their full names differ in."""

    first: Name
    second: Name
    differences: int

    @property
    def is_told_apart(self) -> bool:
        """Whether an offer of both says anything that a caller can choose by."""
        return (
            bool(self.differences) or self.first.person.department != self.second.person.department
        )


def _sounds(name: Name) -> bytes:
    return bytes(PHONE_IDS[each] for each in name.likeliest if each != BOUNDARY)


def _pairs(names: Sequence[Name]) -> Iterator[AlikePair]:
    sounds, scorer = list(map(_sounds, names)), Levenshtein.normalized_distance
    for number, name in enumerate(names):
        later = sounds[number + 1 :]
        near = process.extract(
            sounds[number], later, scorer=scorer, score_cutoff=_NEAR_SHARE, limit=3
        )
        for theirs, _, place in near:
            if (other := names[number + 1 + place]).person.extension != name.person.extension:
                yield AlikePair(name, other, Levenshtein.distance(sounds[number], theirs))


def alike_pairs(names: Sequence[Name]) -> list[AlikePair]:
    """Return the pairs that callers will confuse, the most similar first."""
    return sorted(_pairs(names), key=lambda pair: (pair.is_told_apart, pair.differences))
