"""Earmark's F0 beside Praat's, on the training speech."""

import numpy as np
import parselmouth

from bench.sets import parser_for, print_table
from earmark.dsp.arrays import SAMPLE_RATE
from earmark.dsp.contour import contour_of
from earmark.dsp.decode import read_file
from earmark.dsp.pitch import HIGHEST_HERTZ, HOP_SECONDS, LOWEST_HERTZ


def main() -> None:
    args, rows = parser_for(__doc__).parse_args(), []
    for language in ("en", "ja"):
        pairs = []
        for path in sorted((args.data / "train" / language).glob("*.opus"))[::25]:
            samples = read_file(path)
            ours = contour_of(samples).f0
            sound = parselmouth.Sound(samples.astype(float), SAMPLE_RATE)
            praat = sound.to_pitch_ac(0.005, LOWEST_HERTZ, pitch_ceiling=HIGHEST_HERTZ)
            at = np.searchsorted(praat.xs(), np.arange(len(ours)) * HOP_SECONDS - 0.0025)
            pairs.append([ours, np.append(praat.selected_array["frequency"], 0)[at]])
        ours, theirs = np.concatenate(pairs, axis=1)
        both = (ours > 0) & (theirs > 0)
        error = np.abs(ours[both] / theirs[both] - 1)
        figures = np.mean((ours > 0) == (theirs > 0)), np.mean(error > 0.2), np.median(error)
        rows.append([language, *(f"{figure:.1%}" for figure in figures)])
    print_table(["speech", "same voicing", "F0 over 20% apart", "median difference"], rows)


if __name__ == "__main__":
    main()
