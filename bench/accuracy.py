"""How many mentions a search finds, and how well it ranks them beside faster-whisper."""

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


def from_tracks(data: EvaluationSet) -> dict[str, Row]:
    with data.library() as library:
        return scored(data, data.hits(library))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--words", default="base", metavar="SIZE", help="Whisper's size")
    parser.add_argument("--ranking", action="store_true", help="print MAP and F1 instead")
    parser.add_argument("--peers", action="store_true", help="add faster-whisper's to those")
    args = parser.parse_args()
    sets = chosen_sets(args)
    systems = {
        "with transcripts": [with_words(data, args.words) for data in sets],
        "tracks alone": list(map(from_tracks, sets)),
    }
    if not (args.ranking or args.peers):
        rows = ([name, *(s["shown"]["shares"] for s in scores)] for name, scores in systems.items())
        print_table(["mentions found / hits that are right", *args.sets], rows)
        return
    systems["transcripts of every other file"] = [with_words(data, args.words, 2) for data in sets]
    for size in whisper_peer.SIZES if args.peers else ():
        for name, fuzzy in (("exact", False), ("fuzzy", True)):
            scores = [data.score(whisper_peer.search(data, size, fuzzy=fuzzy)) for data in sets]
            systems[f"faster-whisper {size}, {name}"] = scores
    print_table(
        ["MAP / F1", *args.sets],
        (
            [name, *(f"{s['all']['MAP']:.3f} / {s['all']['F1']:.3f}" for s in scores)]
            for name, scores in systems.items()
        ),
    )


if __name__ == "__main__":
    main()
