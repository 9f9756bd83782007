"""A directory's weak spots in words, for `earmark doctor` and `earmark directory`."""

from earmark.search.naming import counted
from earmark.search.routing.people.names import Name
from earmark.search.routing.people.review import AlikePair, alike_pairs
from earmark.search.routing.router import Router


def _who(name: Name) -> str:
    return f"{name.person.name} ({name.person.extension})"


def _pair_line(pair: AlikePair) -> str:
    both = f"{_who(pair.first)} and {_who(pair.second)}"
    if pair.differences:
        return f"{both} differ in only {counted(pair.differences, 'sound')}"
    advice = "; give them different departments, so that a caller can choose"
    return f"{both} sound the same" + advice * (not pair.is_told_apart)


def _guess_line(name: Name) -> str:
    guess = f" as {name.spoken}" if name.language == "ja" else ""
    return f"{_who(name)}: how to say {' and '.join(name.guessed)} is a guess{guess}"


def weak_spots(router: Router, most: int | None = None) -> list[str]:
    """Return a line for each, and at `most` so many of each kind."""
    pairs = list(map(_pair_line, alike_pairs(router.names)))
    guesses = [_guess_line(name) for name in router.names if name.guessed]
    lines = pairs[:most] + guesses[:most]
    if more := len(pairs) + len(guesses) - len(lines):
        lines.append(f"and {more:,} more, which `earmark directory` lists")
    if guesses:
        lines.append("`earmark directory --hear NAME` plays a guess; a `reading` corrects it")
    return lines
