"""How often a keypad query's first hit is right beside a typed one's."""

from collections.abc import Callable
from dataclasses import asdict

import fugashi
import numpy as np

from bench.sets import EvaluationSet, chosen_sets, parser_for, print_table
from earmark.models.text import lexicon
from earmark.models.text.kana import hiragana
from earmark.models.text.keypad import LAYOUTS
from earmark.search import Hit


def digits_of(term: str, language: str) -> str:
    if language == "ja":
        term = hiragana("".join(w.feature.kana or w.surface for w in fugashi.Tagger()(term)))
    return "0".join(LAYOUTS[language].digits_of(word) for word in term.split())


def share_right(data: EvaluationSet, terms: list[str], search: Callable[[str], list[Hit]]) -> float:
    verdicts = (data.judge(term, [asdict(hit) for hit in search(term)]) for term in terms)
    return float(np.mean([bool(judged) and judged[0].right for judged in verdicts]))


def accuracy_rows(data: EvaluationSet) -> list[list[object]]:
    table, language = data.table("terms"), data.language
    words = [r["term"] for r in table if r["kind"] in ("common", "rare", "name")]
    groups = (
        {"4 kana or more": [w for w in words if len(digits_of(w, "ja")) >= 4]}
        if language == "ja"
        else {}
    )
    if language == "en":
        words = [word for word in words if len(word) >= 6]
        groups = {
            "common and rare, 6 letters or more": words,
            "of those, in no dictionary": [word for word in words if not lexicon.look_up(word)],
            "phrases": [r["term"] for r in table if r["kind"] == "phrase"],
        }
    with data.library() as library:

        def keyed(term: str) -> list[Hit]:
            digits = digits_of(term, language)
            return library.search_keys(digits, language=language, limit=5, doubtful=True)

        rows: list[list[object]] = []
        for name, terms in groups.items():
            typed = share_right(data, terms, lambda t: library.search(t, limit=5, doubtful=True))
            keys = share_right(data, terms, keyed)
            shares = (f"{share:.1%}" for share in (typed, keys, keys / typed))
            rows.append([f"{data.name}: {name}", len(terms), *shares])
    return rows


def main() -> None:
    parser = parser_for(__doc__)
    parser.set_defaults(sets=["en-clean", "ja"])
    args = parser.parse_args()
    sets = chosen_sets(args)
    rows = (row for data in sets for row in accuracy_rows(data))
    print_table(["first hit right", "terms", "typed", "keypad", "ratio"], rows)


if __name__ == "__main__":
    main()
