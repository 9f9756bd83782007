"""The time of a day's report on three channels, on one core, with transcripts."""

import os
import shutil
import subprocess
import time
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np

from bench.haystack import CHANNELS, FIRST_DATE
from bench.sets import EvaluationSet, chosen_sets, parser_for, print_table
from earmark.device.shapes import iso_time
from earmark.search.inverted.building import IndexBuilder
from earmark.search.storage.copying.dossier import (
    Dossier,
    add_dossier,
    copy_shared_tables,
    dossier_of,
)
from earmark.search.storage.database import Database
from tests.support.running import EARMARK

DAY, _TERMS = 86_400, 100


def _dossiers(target: Database, data: EvaluationSet) -> list[Dossier]:
    with data.transcribed("base") as library, Database(library.folder) as source:
        copy_shared_tables(target, source)
        return [dossier_of(source, e, source.tracks.encoded(e.id)) for e in source.recordings.all()]


def day_of(sets: list[EvaluationSet]) -> Path:
    """Return a library in which the sets air again and again, all day on each channel."""
    folder = sets[0].work / f"day-{'-'.join(data.name for data in sets)}"
    if not (folder / "whole").exists():
        shutil.rmtree(folder, ignore_errors=True)
        with Database(folder) as database:
            airing = cycle([each for data in sets for each in _dossiers(database, data)])
            for channel in CHANNELS:
                at = FIRST_DATE
                while at < FIRST_DATE + DAY:
                    dossier = next(airing)
                    (path := folder / f"{channel}-{at:.0f}.opus").symlink_to(dossier.recording.path)
                    own = replace(
                        dossier.recording,
                        id=0,
                        path=path,
                        channel=channel,
                        started_at=at,
                        day_only=False,
                    )
                    add_dossier(database, replace(dossier, recording=own, origin=path.name))
                    at += own.seconds
            database.scan_index.update()
            IndexBuilder(database).run()
        (folder / "whole").touch()
    return folder


def main() -> None:
    parser = parser_for(__doc__)
    parser.set_defaults(sets=["en-news", "en-earnings", "en-commons"])
    sets, rows = chosen_sets(args := parser.parse_args()), []
    library, every = day_of(sets), sorted({term for data in sets for term in data.terms})
    said = np.random.default_rng(0).permutation(every).tolist()
    others = [
        row["term"] for data in sets for row in data.table("terms") if row["kind"] == "absent"
    ]
    others += replace(sets[0], folder=sets[0].folder.with_name("en-clean")).terms
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    for count in _TERMS // 10, _TERMS:
        terms = list(dict.fromkeys([*said[:count], *others]))[:_TERMS]
        (table := args.work / "report-terms.txt").write_text("\n".join(terms))
        shutil.rmtree(output := args.work / "report", ignore_errors=True)
        options = (
            "--library",
            library,
            "--terms",
            table,
            "--since",
            iso_time(FIRST_DATE),
            "-o",
            output,
        )
        began = time.perf_counter()
        subprocess.run([*EARMARK, "report", *map(str, options)], check=True, capture_output=True)
        seconds, clips = time.perf_counter() - began, list(output.glob("clips/*"))
        hits = len((output / "mentions.csv").read_bytes().splitlines()) - 1
        size = sum(each.stat().st_size for each in clips) / 1e6
        rows.append([count, f"{hits:,}", f"{len(clips):,}", f"{size:,.0f}", f"{seconds:.0f} s"])
    print_table(["terms drawn from these sets, of 100", "hits", "clips", "MB", "time"], rows)


if __name__ == "__main__":
    main()
