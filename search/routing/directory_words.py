"""A directory's names, departments and learnt pronunciations, as words to be spotted."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from enum import IntEnum
from math import log
from typing import NamedTuple

import numpy as np

from earmark.dsp.arrays import Bools, Floats, Ints
from earmark.models.errors import QueryError
from earmark.models.phones import BOUNDARY, Phones
from earmark.models.text.departments import other_names, short_name, with_initials_spelt
from earmark.models.text.phrases import DEPARTMENT_LINKS, Role
from earmark.models.text.variants import Variant
from earmark.search.query.text import parse_query
from earmark.search.routing.extensions import Extensions
from earmark.search.routing.people.names import Name
from earmark.search.routing.posteriors import TurnScores
from earmark.search.routing.spotting import Arcs, WordTree, table_of
from earmark.search.routing.vocabulary import vocabulary

_SHORTLIST_LENGTH = 24
_NAMESAKE_PARTS, _MAX_NAMESAKES = 3, 40
_WITH_DEPARTMENT_COST, _OTHER_NAME_COST = 2.0, 0.5
# Where "Sales" has a row, it is seldom short for "Sales Support".
_TAKEN_WORD_COST = 3.0
_LONE_NICKNAME_COST = 1.0  # beside one that is said with the surname
_MAX_DEPARTMENTS, _LINKED_WAYS = 200, 4
# Priors are shared out as if there were at least this many people, so that a small office's names
# don't get too high a prior.
_MIN_PEOPLE = 30


class EntryKind(IntEnum):
    """What a word of the directory is. The first three are the forms of a person's name."""

    FULL = 0
    SURNAME = 1
    GIVEN = 2
    DEPARTMENT = 3
    LINKED_DEPARTMENT = 4  # as it stands beside a name: "in Sales"
    EXTENSION = 5  # No entry is one, but a person may be asked for by it.


class DirectoryEntry(NamedTuple):
    """One way to say something."""

    phones: Phones
    cost: float
    kind: EntryKind
    owner: int  # the number of a person or a department


class Matches(NamedTuple):
    """Arcs of a directory's words, whose gains have their pronunciations' costs taken off."""

    arcs: Arcs  # their `words` are the owners
    kinds: Ints
    phones: Ints
    costs: Floats  # of the alignment alone

    def where(self, chosen: Bools) -> "Matches":
        """Return those that a mask picks."""
        return Matches._make([self.arcs.where(chosen), *(column[chosen] for column in self[1:])])


class _EntryTree:
    def __init__(self, entries: Iterable[DirectoryEntry], language: str) -> None:
        phones, costs, kinds, owners = zip(*entries, strict=True)
        self._tree = WordTree(table_of(phones), language)
        self._costs, self._kinds = np.array(costs, np.float32), np.array(kinds, np.uint8)
        self._owners = np.array(owners, np.int32)

    def matches(self, scores: TurnScores) -> Matches:
        words, starts, ends, gains = self._tree.arcs(scores)
        costs = scores.costs.rarity * self._tree.surprisals[words] - gains
        arcs = Arcs(self._owners[words], starts, ends, gains - self._costs[words])
        return Matches(arcs, self._kinds[words], self._tree.lengths[words], costs)


def _department_sounds(department: str, taken: Collection[str]) -> list[Variant]:
    """Its other names count too, unless they are `taken` by another department or by a row."""
    usual, *others = other_names(department)
    texts = {usual: 0.0} | {
        name: _OTHER_NAME_COST for name in others if name.casefold() not in taken
    }
    texts |= {department: 0.0} if short_name(department) != department else {}
    sounds = list[Variant]()
    for text, extra in texts.items():
        with suppress(QueryError):
            variants = parse_query(with_initials_spelt(text)).variants[:2]
            sounds += [(phones, cost + extra) for phones, cost in variants]
    return sounds


class DirectoryWords:
    """Finds all that a turn may say of one directory. People are numbered as in `names`."""

    def __init__(
        self, names: Sequence[Name], language: str, learnt: Iterable[DirectoryEntry] = ()
    ) -> None:
        self._names, self.language = names, language
        self.share = 1 / max(len(names), _MIN_PEOPLE)  # of the requests, for each person
        members = defaultdict(list)
        # A department with a row of its own is reached there.
        rows = {"", *(name.person.name.casefold() for name in names)}
        for name in names:
            if name.person.department.casefold() not in rows:
                members[name.person.department.casefold()].append(name)
        self.departments = list(members.values())[:_MAX_DEPARTMENTS]
        self._taken = {short_name(each).casefold() for each in (*rows, *members)}
        self.extensions = Extensions(name.person.extension for name in names)
        self.holders = {name.person.extension: n for n, name in reversed(list(enumerate(names)))}
        self._linked: dict[str, list[Phones]] = {}
        entries = list(learnt)
        for number, name in enumerate(names):
            # A name of one word is said in full when that word is.
            is_whole = not name.given and name.language == "en"
            entries += [
                DirectoryEntry(*each, EntryKind.SURNAME, number)
                for each in name.surnames
                if not is_whole
            ]
            entries += [DirectoryEntry(*each, EntryKind.GIVEN, number) for each in name.given]
            entries += [
                DirectoryEntry(*e, EntryKind.FULL, number)
                for e in name.whole + name.surnames * is_whole
            ]
        for number, (first, *_) in enumerate(self.departments):
            entries += self._department_entries(number, first.person.department)
        parts = [entry.phones for entry in entries if entry.kind <= EntryKind.GIVEN]
        wholes = [entry.phones for entry in entries if entry.kind == EntryKind.FULL]
        # These stay a sign of a stranger too, so they are not among the parts.
        entries += [
            DirectoryEntry(phones, cost + _LONE_NICKNAME_COST, EntryKind.GIVEN, number)
            for number, name in enumerate(names)
            for phones, cost in name.nicknames
        ]
        self._entries = _EntryTree(self._yielding_to(set(wholes), entries), language)
        known = vocabulary(language)
        self.listed_words = known.among(parts)
        # A row such as "Reception" takes the calls that would otherwise go to the operator.
        self.overruled_words = known.among(wholes) & (known.roles == Role.OPERATOR)

    def _yielding_to(
        self, wholes: set[Phones], entries: Sequence[DirectoryEntry]
    ) -> Iterator[DirectoryEntry]:
        """Lower the prior of a word in descriptions, if that word is also a whole row's name."""

        def is_taken(entry: DirectoryEntry) -> bool:
            is_part = entry.kind in (EntryKind.SURNAME, EntryKind.GIVEN)
            return is_part and entry.phones in wholes and self._names[entry.owner].is_description

        holders = Counter(entry.phones for entry in filter(is_taken, entries))
        for entry in entries:
            extra = _TAKEN_WORD_COST + log(holders[entry.phones]) if is_taken(entry) else 0.0
            yield entry._replace(cost=entry.cost + extra)

    def _department_entries(self, number: int, department: str) -> list[DirectoryEntry]:
        sounds, language = _department_sounds(department, self._taken), self.language
        links = [parse_query(link).variants[0][0] for link in DEPARTMENT_LINKS[language]]
        linked = [
            self._joined(link, phones) for link in links for phones, _ in sounds[:_LINKED_WAYS]
        ]
        self._linked[department.casefold()] = linked
        return [DirectoryEntry(*sound, EntryKind.DEPARTMENT, number) for sound in sounds] + [
            DirectoryEntry(phones, 0.0, EntryKind.LINKED_DEPARTMENT, number) for phones in linked
        ]

    def spelling(self, owner: int, kind: int) -> str:
        """Return a department's name, or a person's in one of its forms, or their extension."""
        if kind == EntryKind.DEPARTMENT:
            return self.departments[owner][0].person.department
        if kind == EntryKind.EXTENSION:
            return self._names[owner].person.extension
        words = self._names[owner].spoken.split()
        is_first = (kind == EntryKind.GIVEN) == (self._names[owner].language == "en")
        return " ".join(words) if kind == EntryKind.FULL else words[0 if is_first else -1]

    def _joined(self, name: Phones, department: Phones) -> Phones:
        return department + name if self.language == "ja" else (*name, BOUNDARY, *department)

    def _shortlist(self, found: Matches) -> set[int]:
        gains = np.zeros((len(EntryKind), max(len(self._names), len(self.departments))))
        np.maximum.at(gains, (found.kinds, found.arcs.words), found.arcs.gains)
        surname, given = gains[EntryKind.SURNAME : EntryKind.GIVEN + 1, : len(self._names)]
        chosen = set(np.argsort(-(surname + given))[:_SHORTLIST_LENGTH].tolist())
        for part in (surname, given):
            # Namesakes come together, or one of them would seem to be the only one.
            for gain in np.unique(part[part > 0])[-_NAMESAKE_PARTS:]:
                chosen.update(np.flatnonzero(part == gain)[:_MAX_NAMESAKES].tolist())
        return chosen

    def _longer_forms(self, number: int) -> list[DirectoryEntry]:
        name = self._names[number]
        full = [
            DirectoryEntry(*sound, EntryKind.FULL, number)
            for sound in name.full()[len(name.whole) :]
        ]
        surnames = [
            DirectoryEntry(*sound, EntryKind.SURNAME, number) for sound in name.surnames[:2]
        ]
        given = [DirectoryEntry(*sound, EntryKind.GIVEN, number) for sound in name.given[:2]]
        return full + [
            DirectoryEntry(self._joined(phones, linked), cost + _WITH_DEPARTMENT_COST, kind, number)
            for linked in self._linked.get(name.person.department.casefold(), [])
            for phones, cost, kind, _ in full[:2] + surnames + given
        ]

    def matches(self, scores: TurnScores, favoured: Collection[int] = ()) -> Matches:
        """Spot every part of a name, and then the longer forms of those that promise most."""
        parts = self._entries.matches(scores)
        people = sorted({*self._shortlist(parts), *favoured})
        if not (longer := [entry for number in people for entry in self._longer_forms(number)]):
            return parts
        wholes = _EntryTree(longer, self.language).matches(scores)
        arcs = Arcs._make(map(np.concatenate, zip(parts.arcs, wholes.arcs, strict=True)))
        return Matches._make([arcs, *map(np.concatenate, zip(parts[1:], wholes[1:], strict=True))])
