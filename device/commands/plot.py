"""The picture that `earmark inspect --plot` draws."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from earmark.dsp.errors import EarmarkError
from earmark.dsp.pitch import HOP_SECONDS
from earmark.models.phones import BOUNDARY
from earmark.search.export.inspection import Inspection

_LABELLED_SECONDS = 45
_INCHES_A_SECOND = 1.1
_MAX_POINTS = 6000


def _draw_phones(axes: Axes, seen: Inspection) -> None:
    axes.set(yticks=[], ylim=(0, 4), ylabel="phones", xlabel="seconds")
    sounds = [phone for phone in seen.phones if phone[0] != BOUNDARY]
    if seen.seconds > _LABELLED_SECONDS:
        axes.vlines([start for _, start, _ in sounds], 0, 2, color="0.3", linewidth=0.2)
        hint = f"To read the phones, choose up to {_LABELLED_SECONDS} s with --start and --end."
        axes.text(0.5, 0.75, hint, transform=axes.transAxes, ha="center", va="center")
        return
    gaps = [start for name, start, _ in seen.phones if name == BOUNDARY]
    axes.vlines(gaps, 0, 4, color="0.75", linewidth=0.6)
    for index, (name, start, end) in enumerate(sounds):
        axes.text(
            (start + end) / 2, 3.4 - index % 4 * 0.95, name, fontsize=8, ha="center", va="center"
        )


def draw(seen: Inspection, title: str, path: Path) -> None:
    """Save the waveform, pitch, gate and phones as a picture, in the format of `path`'s ending."""
    inches = max(seen.seconds * _INCHES_A_SECOND, 10) if seen.seconds <= _LABELLED_SECONDS else 18
    figure = Figure(figsize=(inches, 6), layout="constrained")
    wave, pitch, phones = figure.subplots(3, sharex=True, height_ratios=[2, 3, 1.2])
    times = seen.start_seconds + np.arange(len(seen.f0)) * HOP_SECONDS
    starts = np.arange(0, len(times), len(times) // _MAX_POINTS + 1)
    low = np.minimum.reduceat(seen.extremes[:, 0], starts)
    high = np.maximum.reduceat(seen.extremes[:, 1], starts)
    wave.fill_between(times[starts], low, high, color="0.25", linewidth=0)
    wave.set(ylabel="waveform", xlim=(seen.start_seconds, seen.start_seconds + seen.seconds))
    wave.set_title(title, parse_math=False, loc="left")
    pitch.plot(times, np.where(seen.f0 > 0, seen.f0, np.nan), ".", markersize=2, label="F0")
    pitch.plot(times, seen.envelope, color="tab:orange", label="envelope")
    heights = np.interp(seen.peaks, times, seen.envelope)
    pitch.plot(seen.peaks, heights, "v", color="tab:red", markersize=5, label="peaks")
    for axes in (wave, pitch):
        axes.broken_barh(
            [(start, end - start) for start, end in seen.windows],
            (0, 1),
            transform=axes.get_xaxis_transform(),
            color="tab:green",
            alpha=0.15,
            linewidth=0,
            label="windows that the gate keeps",
        )
    pitch.set(ylabel="Hz", ylim=(0, None))
    pitch.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False)
    _draw_phones(phones, seen)
    try:
        with warnings.catch_warnings(action="ignore"):  # A title's glyph may be in no font.
            figure.savefig(path, dpi=100)
    except ValueError:
        raise EarmarkError(f"cannot draw to {path}; end its name in .png, .svg or .pdf") from None
