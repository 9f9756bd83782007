"""How often a term that was never said gets a confident hit, in libraries of different sizes."""

import tempfile
import wave
from pathlib import Path

from bench.sets import EvaluationSet, chosen_sets, parser_for, print_table
from earmark.dsp.arrays import SAMPLE_RATE
from earmark.dsp.decode import read_file
from earmark.search import Library


def row(library: Library, sets: list[EvaluationSet], seconds: float | None = None) -> list[str]:
    """Judge by `sets`' transcripts. With `seconds`, the library is only the start of a file."""
    said = [line for data in sets for line in data.table("truth")]
    spaced = sets[0].scoring["spaced"]
    everything = spaced(" ".join(line["text"] for line in said))
    rows = [line for data in sets for line in data.table("terms")]
    absent = {r["term"] for r in rows if spaced(r["term"])[:-1] not in everything}
    spoken = {r["term"] for r in rows if r["kind"] != "absent"}
    if seconds:
        said = [s for s in said if s["file"] == said[0]["file"] and float(s["end"]) < seconds]
        start = spaced(" ".join(line["text"] for line in said))
        spoken = {term for term in spoken if spaced(term) in start}
    shares = (
        f"{sum(bool(library.search(term)) for term in terms) / len(terms):.1%} of {len(terms)}"
        for terms in (absent, spoken)
    )
    return [f"{library.totals().audio_seconds / 60:.0f} min", *shares]


def main() -> None:
    parser = parser_for(__doc__)
    parser.set_defaults(sets=["en-clean", "en-tv", "en-news"])
    sets, rows = chosen_sets(parser.parse_args()), []
    with tempfile.TemporaryDirectory() as folder, Library(folder) as library:
        with wave.open(f"{folder}/minute.wav", "wb") as file:
            file.setparams((1, 2, SAMPLE_RATE, 0, "NONE", ""))
            minute = read_file(sets[0].files[0])[: 60 * SAMPLE_RATE]
            file.writeframes((minute.clip(-1, 1) * 32767).astype("<i2").tobytes())
        library.index(Path(folder, "minute.wav"))
        rows.append(row(library, sets[:1], 60))
    with sets[0].library() as library:
        rows.append(row(library, sets[:1]))
    with tempfile.TemporaryDirectory() as folder, Library(folder) as library:
        for path in (path for data in sets for path in data.files):
            library.index(path)
        rows.append(row(library, sets))
    print_table(["library", "never said, yet found", "said, and found"], rows)


if __name__ == "__main__":
    main()
