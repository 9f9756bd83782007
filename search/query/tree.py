"""The tree that combines a search's terms."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

from earmark.search.query.keypad import KeyedQuery
from earmark.search.query.text import Query
from earmark.search.query.word_forms import AnyForm

if TYPE_CHECKING:
    from earmark.search.query.by_example import SpokenQuery

DEFAULT_WITHIN_SECONDS, MAX_WITHIN_SECONDS = 30.0, 3600

AnyQuery: TypeAlias = "Query | KeyedQuery | SpokenQuery"
Tree: TypeAlias = "AnyQuery | AnyOf | Near | OrLoosely | Loose"


@dataclass(frozen=True)
class AnyOf:
    """The moments when any part was said. One that several parts fit is one hit."""

    parts: Sequence[Tree]


@dataclass(frozen=True)
class Near:
    """The mentions of `subject` that have `other` within some seconds, or that lack it."""

    subject: Tree
    other: Tree
    seconds: float
    is_wanted: bool = True


@dataclass(frozen=True)
class Loose:
    """The moments when some words were said close together, in any order and any form."""

    name: str
    words: Sequence[AnyForm]
    is_keyed: bool = False


@dataclass(frozen=True)
class OrLoosely:
    """A phrase, and the words to look for loosely if it was not said.

    That is done only in a list of hits, and only for a tree's one `subject`.
    """

    phrase: Tree
    loose: Callable[[], Loose] = field(compare=False)  # It takes a moment to work out.


def tree_of(
    query: Tree,
    alternatives: Sequence[Tree] = (),
    near: Sequence[Tree] = (),
    without: Sequence[Tree] = (),
    within_seconds: float = DEFAULT_WITHIN_SECONDS,
) -> Tree:
    """Return the tree for a query with the options `--or`, `--near` and `--without`."""
    tree: Tree = AnyOf([query, *alternatives]) if alternatives else query
    for number, other in enumerate((*near, *without)):
        tree = Near(tree, other, within_seconds, is_wanted=number < len(near))
    return tree


def subject_of(tree: Tree) -> Tree:
    """Return the part whose mentions are listed."""
    return subject_of(tree.subject) if isinstance(tree, Near) else tree


def strictly(tree: Tree, subject: "Tree | None" = None) -> Tree:
    """Return a tree with only phrases, or with another `subject`."""
    if isinstance(tree, Near):
        parts = strictly(tree.subject, subject), strictly(tree.other)
        return Near(*parts, tree.seconds, tree.is_wanted)
    if subject:
        return subject
    if isinstance(tree, AnyOf):
        return AnyOf(list(map(strictly, tree.parts)))
    return strictly(tree.phrase) if isinstance(tree, OrLoosely) else tree


def typed_in(tree: Tree, *, wanted_only: bool = False) -> Iterator[Query]:
    """Yield a tree's typed terms from left to right, or only those that are not excluded."""
    parts: Sequence[Tree] = ()
    if isinstance(tree, Query):
        yield tree
    elif isinstance(tree, Near):
        parts = [tree.subject, *[tree.other] * (tree.is_wanted or not wanted_only)]
    elif isinstance(tree, AnyOf | OrLoosely):
        parts = tree.parts if isinstance(tree, AnyOf) else [tree.phrase]
    for part in parts:
        yield from typed_in(part, wanted_only=wanted_only)


def reach_seconds(tree: Tree, *, unwanted_only: bool = False) -> float:
    """Return how far from a hit its other terms may lie, or only those that would rule it out."""
    if isinstance(tree, AnyOf):
        return max(reach_seconds(part, unwanted_only=unwanted_only) for part in tree.parts)
    if not isinstance(tree, Near):
        return 0
    is_counted = not (unwanted_only and tree.is_wanted)
    beyond = reach_seconds(tree.other, unwanted_only=not is_counted)
    # Even a term that only overlaps the hit takes a moment to end.
    own = max(tree.seconds, 3) + beyond if is_counted or beyond else 0
    return max(own, reach_seconds(tree.subject, unwanted_only=unwanted_only))
