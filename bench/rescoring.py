"""Transcripts' errors before and after rescoring, beside the fewest that the N best allow."""

from collections.abc import Sequence
from dataclasses import replace

from rapidfuzz.distance import Levenshtein

from bench.sets import EvaluationSet, chosen_sets, parser_for, print_table
from earmark.models.text.tokenisation import plain_tokens
from earmark.models.words.relevance import load_table, shipped_path
from earmark.search import Utterance
from earmark.search.words.nbest import RESCORING, rescored

SETTINGS = {
    "rescored": RESCORING,
    "… without the boundary rule": replace(RESCORING, boundary_below=None),
    "… in one pass": replace(RESCORING, passes=1),
    "… α = 0.8": replace(RESCORING, alpha=0.8),
    "… α = 0.2": replace(RESCORING, alpha=0.2),
}


class Scored:
    """One recording's N-best lists, with what was really said."""

    def __init__(self, utterances: list[Utterance], truth: str, language: str) -> None:
        self.utterances, self.truth = utterances, plain_tokens(truth, language)
        self._tokens = [[plain_tokens(c.text, language) for c in u.candidates] for u in utterances]

    def errors(self, chosen: Sequence[int]) -> int:
        heard = [token for each, i in zip(self._tokens, chosen, strict=True) for token in each[i]]
        return int(Levenshtein.distance(heard, self.truth))

    def oracle(self) -> list[int]:
        """Change one utterance at a time to the candidate that lowers the errors most."""
        chosen = [0] * len(self._tokens)
        for index, options in enumerate(self._tokens):
            if len(options) > 1:
                tried = ([*chosen[:index], i, *chosen[index + 1 :]] for i in range(len(options)))
                chosen = min(tried, key=self.errors)
        return chosen


def error_rates(data: EvaluationSet, size: str) -> dict[str, str]:
    language, table = data.language, load_table(shipped_path(data.language))
    with data.transcribed(size) as library:
        truths = ([row["text"] for row in data.truth if row["stem"] == p.stem] for p in data.files)
        recordings = [
            Scored(library.transcript(path), " ".join(truth), language)
            for path, truth in zip(data.files, truths, strict=True)
        ]
    choices = {"first candidate": [[0] * len(each.utterances) for each in recordings]}
    for name, settings in SETTINGS.items():
        choices[name] = [rescored(r.utterances, table, language, settings) for r in recordings]
    choices["the best of the N"] = [each.oracle() for each in recordings]
    total = sum(len(each.truth) for each in recordings)
    rates = {
        name: f"{sum(map(Scored.errors, recordings, chosen)) / total:.2%}"
        for name, chosen in choices.items()
    }
    lists = [len(u.candidates) for each in recordings for u in each.utterances]
    changed = sum(choice > 0 for chosen in choices["rescored"] for choice in chosen)
    return rates | {
        "candidates an utterance": f"{sum(lists) / len(lists):.1f}",
        "utterances that rescoring changes": f"{changed} of {len(lists)}",
    }


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--size", default="base")
    args = parser.parse_args()
    columns = [error_rates(data, args.size) for data in chosen_sets(args)]
    rows = ([name, *(column[name] for column in columns)] for name in columns[0])
    print_table([f"errors, {args.size}", *args.sets], rows)


if __name__ == "__main__":
    main()
