"""How long each refusal of an oversized input takes, and how much memory."""

import tempfile
from pathlib import Path

from bench.cost import run_measured
from bench.sets import print_table
from earmark.device.demo import BULLETIN
from earmark.search import Library
from tests.support.oversized import cases


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Library(folder) as library:
        library.index(BULLETIN, channel="tv")
        rows = []
        for name, arguments, _ in cases(Path(folder)):
            seconds, megabytes = run_measured("--library", folder, *arguments, status=2)
            rows.append([name, f"{seconds:.1f} s", f"{megabytes:.0f} MB"])
    print_table(["refused", "CPU", "peak memory"], rows)


if __name__ == "__main__":
    main()
