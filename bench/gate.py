"""What each gate profile keeps of the speech, skips of the music, and costs in MAP."""

from pathlib import Path

import numpy as np

from bench.sets import EvaluationSet, chosen_sets, parser_for, print_table
from earmark.dsp.arrays import Bools
from earmark.dsp.contour import contour_of
from earmark.dsp.decode import read_file
from earmark.dsp.pitch import HOP_SECONDS
from earmark.models.acoustic.profiles import PROFILES

# The sets leave 0.2 s between sentences. A gap longer than this is music alone.
MIN_MUSIC_SECONDS = 2


def truth_masks(data: EvaluationSet, path: Path, frames: int) -> tuple[Bools, Bools]:
    speech, near_speech = np.zeros(frames, bool), np.zeros(frames, bool)
    previous_end = 0
    for row in (row for row in data.table("truth") if row["file"] == path.name):
        start, end = (round(float(row[edge]) / HOP_SECONDS) for edge in ("start", "end"))
        speech[start:end] = True
        short_gap = (start - previous_end) * HOP_SECONDS < MIN_MUSIC_SECONDS
        near_speech[previous_end if short_gap else start : end] = True
        previous_end = end
    return speech, ~near_speech


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--no-search", action="store_true", help="leave MAP out")
    parser.set_defaults(sets=["en-tv"])
    args = parser.parse_args()
    for data in chosen_sets(args):
        contours = {path: contour_of(read_file(path)) for path in data.files}
        masks = [truth_masks(data, path, len(contour.f0)) for path, contour in contours.items()]
        speech, music = np.concatenate(masks, axis=1)
        rows = []
        for name, profile in PROFILES.items():
            keeps = [np.full(len(contour.f0), profile is None) for contour in contours.values()]
            for keep, contour in zip(keeps, contours.values(), strict=True):
                for start, end in profile.windows(contour) if profile else []:
                    keep[max(start, 0) : end] = True
            kept = np.concatenate(keeps)
            skipped = f"{1 - kept[music].mean():.1%}" if music.sum() > 3000 else ""
            rows.append([f"`{name}`", f"{kept[speech].mean():.2%}", skipped, ""])
            if not args.no_search:
                with data.library(name) as library:
                    rows[-1][-1] = data.score(data.hits(library))["all"]["MAP"]
        print_table([data.name, "speech kept", "music skipped", "MAP"], rows)


if __name__ == "__main__":
    main()
