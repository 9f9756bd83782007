"""What a clip costs from the start, the middle and the end of a long transport stream."""

import subprocess
import time
from dataclasses import replace

from bench.sets import chosen_sets, parser_for, print_table
from earmark.search import Library

MINUTES = (1, 14, 28)
_PICTURE = "-f lavfi -i testsrc=size=320x180:rate=10 -c:v mpeg2video -b:v 1M"


def main() -> None:
    parser = parser_for(__doc__)
    parser.set_defaults(sets=["en-clean"])
    args = parser.parse_args()
    data, film = chosen_sets(args)[0], args.work / "half-hour.ts"
    if not film.exists():
        args.work.mkdir(exist_ok=True)
        making = ["ffmpeg", "-v", "error", "-stream_loop", "-1", "-i", str(data.files[0])]
        subprocess.run([*making, *_PICTURE.split(), "-c:a", "mp2", "-t", "1800", film], check=True)
    with Library(args.work / "seeking") as library:
        library.index(film)
        hit, row = library.search(data.terms[0], doubtful=True)[0], ["CPU for a clip of 10 s"]
        for minute in MINUTES:
            began = time.process_time()
            for second in range(60 * minute, 60 * minute + 15):
                library.clip(replace(hit, start=second, end=second), args.work / "clip.wav")
            row.append(f"{(time.process_time() - began) / 15 * 1000:.0f} ms")
    print_table(["", *(f"minute {minute}" for minute in MINUTES)], [row])


if __name__ == "__main__":
    main()
