"""MAP and F1 of Earmark's search, beside transcripts from faster-whisper."""

import tempfile
from collections import defaultdict
from pathlib import Path

from bench import whisper_peer
from bench.sets import EvaluationSet, Row, chosen_sets, parser_for, print_table
from earmark.search import Library
from earmark.search.storage.copying.merge import merge
from earmark.search.storage.database import Database


def scored(data: EvaluationSet, hits: list[Row]) -> dict[str, Row]:
    """Return the scorer's figures, and under `shown` the recall and precision of confident hits."""
    by_term, mentions, verdicts = defaultdict(list), 0, []
    for hit in hits:
        by_term[hit["query"]].append(hit)
    for term in data.terms:
        wanted, judged = data.scoring["judge"](term, by_term[term], data.truth)
        mentions += wanted
        verdicts += [hit.right for hit in judged if hit.confident]
    shares = f"{sum(verdicts) / mentions:.1%} / {sum(verdicts) / len(verdicts):.1%}"
    return data.score(hits) | {"shown": {"shares": shares}}


def with_words(data: EvaluationSet, size: str, every: int = 1) -> dict[str, Row]:
    with data.transcribed(size) as whole, tempfile.TemporaryDirectory() as folder:
        with Database(Path(folder)) as database, Database(whole.folder) as source:
            list(merge(database, source))
            database.connection.rows("DELETE FROM transcripts WHERE recording % ?", every)
        with Library(folder) as library:
            return scored(data, data.hits(library))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--alone", action="store_true", help="leave the peers out")
    parser.add_argument("--words", nargs="*", default=[], metavar="SIZE", help="add the words tier")
    args = parser.parse_args()
    sets, ours, sizes = chosen_sets(args), [], []
    for data in sets:
        with data.library() as library:
            ours.append(scored(data, data.hits(library)))
            totals = library.totals()
            sizes.append(f"{totals.track_bytes / totals.kept_seconds * 3.6:.0f}")
    systems = {"tracks alone": ours}
    for size in args.words:
        systems[f"tracks + {size}"] = [with_words(data, size) for data in sets]
    if args.words:
        systems[f"… {size} on every other file"] = [
            with_words(data, size, every=2) for data in sets
        ]
    shown = [[name, *(s["all"]["shownF1"] for s in scores)] for name, scores in systems.items()]
    shares = [[name, *(s["shown"]["shares"] for s in scores)] for name, scores in systems.items()]
    for size in () if args.alone else whisper_peer.SIZES:
        for name, fuzzy in (("exact", False), ("fuzzy", True)):
            scores = [data.score(whisper_peer.search(data, size, fuzzy=fuzzy)) for data in sets]
            systems[f"whisper {size}, {name}"] = scores
    print_table(
        ["MAP / F1 at the best threshold", *args.sets],
        (
            [name, *(f"{s['all']['MAP']:.3f} / {s['all']['F1']:.3f}" for s in scores)]
            for name, scores in systems.items()
        ),
    )
    print_table(["F1 of the hits shown by default", *args.sets], shown)
    print_table(["mentions found / hits that are right, by default", *args.sets], shares)
    kinds = ("common", "rare", "name", "short", "phrase")
    print_table(
        ["tracks alone", *args.sets],
        [
            *([name, *(s["all"][name] for s in ours)] for name in ("top1", "MTWV")),
            *([f"MAP, {k} terms", *(s.get(k, {}).get("MAP", "") for s in ours)] for k in kinds),
            ["kB of track an hour of speech", *sizes],
        ],
    )


if __name__ == "__main__":
    main()
