"""What the inverted index costs in accuracy, beside a scan of the whole of a large library."""

from collections.abc import Callable
from dataclasses import asdict
from unittest.mock import patch

from bench import haystack, voice
from bench.keypad import digits_of, share_right
from bench.sets import HITS_A_TERM, EvaluationSet, Row, chosen_sets, parser_for, print_table
from earmark.search import Hit, Library
from earmark.search.inverted import postings

_MIN_KEYS, _KEYED_HITS = 6, 25
_USUAL_HITS, _SPOKEN_QUERIES = 20, 300


def _own(data: EvaluationSet, hits: list[Hit]) -> list[Hit]:
    """Hits in the filler count as wrong. Those in another set, which may be right, are left out."""
    return [hit for hit in hits if hit.channel or hit.recording.parent == data.folder]


def typed_figures(library: Library, data: EvaluationSet) -> list[float]:
    """Return the MAP, and the share of the mentions that are among a term's 20 confident hits.

    Through the index that is a search of its own, since a search for confident hits reads less.
    """
    hits, wanted, shown = list[Row](), 0, 0
    for term in (row["term"] for row in data.table("terms") if row["kind"] != "absent"):
        found = library.search(term, limit=HITS_A_TERM, doubtful=True)
        hits += map(asdict, _own(data, found))
        found = library.search(term, limit=_USUAL_HITS) if postings.kernel else found[:_USUAL_HITS]
        count, judged = data.scoring["judge"](
            term, list(map(asdict, _own(data, found))), data.truth
        )
        wanted, shown = wanted + count, shown + sum(hit.right and hit.confident for hit in judged)
    return [data.score(hits)["all"]["MAP"], shown / wanted]


def keyed_figures(library: Library, data: EvaluationSet) -> list[float]:
    """Return the share of long words whose first hit from the keypad is right."""

    def search(word: str) -> list[Hit]:
        return _own(
            data, library.search_keys(digits_of(word, "en"), limit=_KEYED_HITS, doubtful=True)
        )

    words = [row["term"] for row in data.table("terms") if row["kind"] in ("common", "rare")]
    return [share_right(data, [word for word in words if len(word) >= _MIN_KEYS], search)]


def spoken_figures(library: Library, data: EvaluationSet) -> list[float]:
    """Return the share of spoken words for which another speaker's mention is among the hits."""
    verdicts = voice.verdicts_on(data, data, library, _SPOKEN_QUERIES, HITS_A_TERM)
    return [sum(any(hit.right for hit in judged) for judged in verdicts) / len(verdicts)]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--hours", type=int, default=1000)
    parser.add_argument("--filler", choices=haystack.RUN_SLOTS, default="en")
    parser.add_argument("--keypad", metavar="SET", help="only the keypad, on this set")
    parser.add_argument("--voice", metavar="SET", help="only spoken queries, on this set")
    args = parser.parse_args()
    sets = chosen_sets(args)
    with Library(haystack.library_of(args.hours, sets, args.data, args.filler)) as library:

        def row(figures: Callable[..., list[float]], data: EvaluationSet) -> list[str]:
            with patch.object(postings, "kernel", None):
                scanned = figures(library, data)
            pairs = zip(scanned, figures(library, data), strict=True)
            return [data.name, *(f"{full:.3f} / {indexed:.3f}" for full, indexed in pairs)]

        if args.keypad:
            chosen = (row(keyed_figures, data) for data in sets if data.name == args.keypad)
            print_table(["scan / index", "first hit right"], chosen)
        elif args.voice:
            chosen = (row(spoken_figures, data) for data in sets if data.name == args.voice)
            print_table(["scan / index", "a right hit"], chosen)
        else:
            chosen = (row(typed_figures, data) for data in sets)
            print_table(["scan / index", "MAP", "mentions shown"], chosen)


if __name__ == "__main__":
    main()
