"""The words that any directory's names compete with: common names, ordinary words and phrases."""

from functools import cache
from pathlib import Path

import numpy as np

from earmark.dsp.arrays import Bools, Floats, Ints
from earmark.models.phones import Phones
from earmark.models.text import phrases
from earmark.models.text.phrases import Role
from earmark.search.query.text import parse_query
from earmark.search.routing.spotting import WordTree, table_of

# A column of each list is a word: its cost in steps, and then its phones' ids. Beside each
# list are its spellings.
LISTS_PATH = Path(phrases.__file__).with_name("call_words.npz")
COST_STEP, MAX_PHONES = 1 / 8, 14
_LISTS = {"word": Role.WORD, "given": Role.GIVEN, "surname": Role.SURNAME}


class Vocabulary:
    """One language's words in a tree, each with its role and its log-probability in that role."""

    def __init__(self, language: str) -> None:
        with np.load(LISTS_PATH) as file:
            lists = {role: file[f"{language}-{name}"].T for name, role in _LISTS.items()}
            spellings = [file[f"{language}-{name}-text"] for name in _LISTS]
        said = [
            (phones, role, np.log(share) - cost, text.encode())
            for text, role, share in phrases.phrases(language)
            for phones, cost in parse_query(text).variants[:2]
        ]
        tables = [rows[:, 1:] for rows in lists.values()] + [table_of(each[0] for each in said)]
        width = max(table.shape[1] for table in tables)
        self._table = np.vstack([np.pad(t, ((0, 0), (0, width - t.shape[1]))) for t in tables])
        roles = [np.full(len(rows), role) for role, rows in lists.items()]
        self.roles: Ints = np.hstack([*roles, [each[1] for each in said]]).astype(np.uint8)
        priors = [rows[:, 0] * -COST_STEP for rows in lists.values()]
        self.log_priors: Floats = np.hstack([*priors, [s[2] for s in said]]).astype(np.float32)
        self._spellings = [*spellings, np.array([each[3] for each in said])]
        self.tree = WordTree(self._table, language, self.log_priors)

    def spelling(self, word: int) -> str:
        """Return how the word in a row of the tree's table is usually written."""
        for own in self._spellings:
            if word < len(own):
                break
            word -= len(own)
        return str(own[word].decode())

    def among(self, words: list[Phones]) -> Bools:
        """Return a mask of the words here that sound exactly like one of those."""
        kind = f"S{self._table.shape[1]}"
        wanted = [row.tobytes().rstrip(b"\0") for row in table_of(words)]
        return np.isin(self._table.view(kind).ravel(), np.array(wanted, "S"))

    def log_prior(self, phones: Phones, role: Role) -> float:
        """Return the log-probability of a word in a role, or minus infinity."""
        return float(
            self.log_priors[self.among([phones]) & (self.roles == role)].max(initial=-np.inf)
        )


@cache
def vocabulary(language: str) -> Vocabulary:
    """Return the one that all directories in a language share."""
    return Vocabulary(language)
