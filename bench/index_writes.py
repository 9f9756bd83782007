"""What keeping the inverted index writes to the card, while a library grows hour by hour."""

import tempfile
from collections.abc import Callable
from pathlib import Path

from bench import haystack
from bench.sets import parser_for, print_table
from earmark.search.inverted import schedule
from earmark.search.inverted.building import IndexBuilder
from earmark.search.storage.connection import FILE_NAME
from earmark.search.storage.database import Database
from earmark.search.storage.track import Track


def _bytes_written_by(work: Callable[[], object]) -> int:
    def so_far() -> int:
        lines = Path("/proc/self/io").read_text().splitlines()
        return int(dict(line.split(": ") for line in lines)["wchar"])

    before = so_far()
    work()
    return so_far() - before


def grown(folder: Path, pool: Track, hours: int, hours_a_step: int) -> list[object]:
    """Return what the builder wrote, the most segments, and the most hours that were in none."""
    written, most_segments, most_hours = 0, 0, 0.0
    with Database(folder) as database:
        builder = IndexBuilder(database)
        for hour in range(0, hours, hours_a_step):
            with database.writing():
                haystack.add_filler(
                    database, pool, range(4 * hour, 4 * (hour + hours_a_step)), "en"
                )
                database.scan_index.update()
            written += _bytes_written_by(builder.run)
            if (share := builder.share_covered()) is not None:
                most_segments = max(most_segments, len(database.segments.all()))
                most_hours = max(most_hours, (1 - share) * (hour + hours_a_step))
    size = (folder / FILE_NAME).stat().st_size
    return [*(f"{n / hours / 1e3:.0f}" for n in (written, size)), most_segments, round(most_hours)]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--hours", type=int, default=900)
    parser.add_argument("--slots", type=int, nargs="+", help="other sizes of segments, to compare")
    args = parser.parse_args()
    if args.slots:
        vars(schedule)["SEGMENT_SLOTS"] = tuple(args.slots)
    pool, rows = haystack.filler_pool(args.data, args.work), []
    for name, step in ("as it grows", 4), ("all at once", args.hours):
        with tempfile.TemporaryDirectory(dir=args.work) as folder:
            rows.append([name, *grown(Path(folder), pool, args.hours, step)])
    sizes = ["written, kB an hour", "database, kB an hour"]
    print_table(["indexed", *sizes, "most segments", "most hours in none"], rows)


if __name__ == "__main__":
    main()
