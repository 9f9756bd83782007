"""MAP and F1 of Earmark's search, beside transcripts from faster-whisper."""

from bench import whisper_peer
from bench.sets import chosen_sets, parser_for, print_table


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--alone", action="store_true", help="leave the peers out")
    args = parser.parse_args()
    sets, ours, sizes = chosen_sets(args), [], []
    for data in sets:
        with data.library() as library:
            ours.append(data.score(data.hits(library)))
            totals = library.totals()
            sizes.append(f"{totals.track_bytes / totals.kept_seconds * 3.6:.0f}")
    systems = {"Earmark": ours}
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
    kinds = ("common", "rare", "name", "short", "phrase")
    print_table(
        ["Earmark", *args.sets],
        [
            ["F1 of the hits shown by default", *(s["all"]["shownF1"] for s in ours)],
            *([name, *(s["all"][name] for s in ours)] for name in ("top1", "MTWV")),
            *([f"MAP, {k} terms", *(s.get(k, {}).get("MAP", "") for s in ours)] for k in kinds),
            ["kB of track an hour of speech", *sizes],
        ],
    )


if __name__ == "__main__":
    main()
