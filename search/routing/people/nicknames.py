"""The common English nicknames, from the `nicknames` package."""

from functools import cache, lru_cache

from nicknames import NickNamer

from earmark.models.text.lexicon import look_up
from earmark.models.text.phrases import Role
from earmark.search.routing.vocabulary import vocabulary

_MAX_NICKNAMES = 6


@cache
def _list() -> NickNamer:
    return NickNamer()


@lru_cache(4096)
def _commonness(name: str) -> float:
    """Return its log-probability as a given name, which is minus infinity for a rare one."""
    known = vocabulary("en")
    return max((known.log_prior(each, Role.GIVEN) for each in look_up(name)), default=-float("inf"))


def nicknames_of(given_name: str) -> list[str]:
    """Return the other forms of a name: Bob for Robert, and Robert for someone listed as Bob.

    The list was made for genealogy, so only the names that are still in use count.
    """
    others = _list().nicknames_of(given_name) or _list().canonicals_of(given_name)
    if len(given_name) <= 4:
        others |= _list().canonicals_of(given_name)
    in_use = [name for name in sorted(others) if _commonness(name) > -float("inf")]
    return sorted(in_use, key=len)[:_MAX_NICKNAMES]
