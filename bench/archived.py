"""What it costs in accuracy that the daemon indexes its own Opus, and not the source."""

import shutil
from dataclasses import replace

from bench.sets import EvaluationSet, chosen_sets, parser_for, print_table
from earmark.dsp.decode import read_file
from earmark.dsp.ogg import BITS_A_SECOND
from training.codecs import OLDER_ARCHIVE_RATE, as_archived


def archived(data: EvaluationSet, bits_a_second: int) -> EvaluationSet:
    """Return a copy of a set that has been through the archive's encoder."""
    work = data.work / f"archived-{bits_a_second}"
    (folder := work / data.name).mkdir(parents=True, exist_ok=True)
    for table in data.folder.glob("*.tsv"):
        shutil.copyfile(table, folder / table.name)
    for path in (path for path in data.files if not (folder / path.name).exists()):
        (folder / path.name).write_bytes(as_archived(read_file(path), bits_a_second))
    return replace(data, folder=folder, work=work)


def figures(data: EvaluationSet) -> str:
    with data.library() as library:
        scores = data.score(data.hits(library))["all"]
    return f"{scores['MAP']:.3f} / {scores['F1']:.3f}"


def main() -> None:
    args = parser_for(__doc__).parse_args()
    sets = chosen_sets(args)
    rows = {"the files": sets}
    for rate in BITS_A_SECOND, OLDER_ARCHIVE_RATE:
        rows[f"through {rate / 1000:g} kb/s"] = [archived(data, rate) for data in sets]
    print_table(
        ["MAP / F1", *args.sets], ([name, *map(figures, own)] for name, own in rows.items())
    )


if __name__ == "__main__":
    main()
