"""Run the four headline benchmarks, and print their tables as docs/benchmarks.md has them."""

import subprocess
import sys
import time
from pathlib import Path

from bench.sets import parser_for


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--release", type=Path, required=True, help="a Python that has it")
    args, began = parser.parse_args(), time.monotonic()
    shared = [
        "--data",
        args.data,
        "--work",
        args.work,
        *["--scorer", args.scorer] * bool(args.scorer),
    ]
    args.work.mkdir(parents=True, exist_ok=True)
    for heading, module, *more in (
        ("Finding words", "accuracy"),
        ("Half-remembered words", "loose"),
        ("Indexing and transcribing", "words"),
        ("Speed", "speed", "--release", args.release),
    ):
        print(f"## {heading}\n", flush=True)
        subprocess.run([sys.executable, "-m", f"bench.{module}", *shared, *more], check=True)
    print(f"That took {(time.monotonic() - began) / 60:.0f} minutes.", file=sys.stderr)


if __name__ == "__main__":
    main()
