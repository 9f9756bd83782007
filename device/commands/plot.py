"""The pictures that `earmark inspect --plot` and `earmark trend --plot` draw."""

import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from earmark.device.console import printable
from earmark.dsp.arrays import Floats
from earmark.dsp.errors import EarmarkError
from earmark.dsp.pitch import HOP_SECONDS
from earmark.models.phones import BOUNDARY
from earmark.search import Trend
from earmark.search.export.inspection import Inspection

_LABELLED_SECONDS = 45
_INCHES_A_SECOND = 1.1
_MAX_POINTS = 6000
_MAX_SPACED_BARS, _MAX_TICKS = 120, 12
_LABEL_CHARACTERS = 30
# These are Okabe and Ito's colours, which people with any kind of colour blindness can tell apart.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#444444")
MAX_TERMS = len(_COLOURS)


def _save(figure: Figure, path: Path) -> None:
    try:
        with warnings.catch_warnings(action="ignore"):  # A title's glyph may be in no font.
            figure.savefig(path, dpi=100)
    except ValueError:
        raise EarmarkError(f"cannot draw to {path}; end its name in .png, .svg or .pdf") from None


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
    wave.set_title(title, parse_math=False, loc="left", family=_fonts_for(title))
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
    _save(figure, path)


def _fonts_for(text: str) -> list[str]:
    """Return the usual font, and an installed one for any characters that it lacks."""
    usual = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    missing = [ord(letter) for letter in set(text) if not usual.get_char_index(ord(letter))]
    fonts = font_manager.fontManager.ttflist if missing else []
    for font in sorted(fonts, key=lambda f: ("JP" not in f.name, "Sans" not in f.name, f.name)):
        with suppress(OSError, RuntimeError):
            is_real = "Last Resort" not in font.name
            if is_real and all(map(font_manager.get_font(font.fname).get_char_index, missing)):
                return ["DejaVu Sans", font.name]
    return ["DejaVu Sans"]


def _channel_groups(trend: Trend) -> dict[str, list[str]]:
    """Return the channels under each label. The rarest share one, when there are too many."""
    hits = Counter[str]()
    for period in trend.periods:
        hits.update({name: count for name, (count, _) in period.channels.items()})
    names = [name for name, _ in hits.most_common()]
    own = names if len(names) <= len(_COLOURS) else names[: len(_COLOURS) - 1]
    groups = {printable(name) or "no channel": [name] for name in sorted(own)}
    rest = names[len(own) :]
    return groups | ({f"{len(rest)} other channels": rest} if rest else {})


def _ticks(trend: Trend, by: str) -> tuple[list[float], list[str]]:
    """Return a few of the periods' starts, at round local times, and their labels."""
    starts = [datetime.fromtimestamp(period.start) for period in trend.periods]
    scales: list[tuple[Callable[[datetime], object], str]] = [
        (lambda t: (t.date(), t.hour), "%H:%M\n%d %b"),
        (lambda t: (t.date(), t.hour // 6), "%H:%M\n%d %b"),
        (lambda t: t.date(), "%a %d %b\n%Y"),
        (lambda t: t.isocalendar()[:2], "%d %b\n%Y"),
        (lambda t: (t.year, t.month), "%b\n%Y"),
        (lambda t: t.year, "%Y"),
    ]
    for unit, form in scales if by == "hour" else scales[2:]:
        chosen = [i for i in range(1, len(starts)) if unit(starts[i]) != unit(starts[i - 1])]
        chosen = [0, *chosen] if len(chosen) == len(starts) - 1 else chosen
        if len(chosen) <= 2 * _MAX_TICKS or form == "%Y":
            break
    chosen = chosen[:: len(chosen) // (_MAX_TICKS + 1) + 1]
    return [trend.periods[i].start for i in chosen], [starts[i].strftime(form) for i in chosen]


def _bars(axes: Axes, edges: Floats, low: Floats, high: Floats, colour: str) -> Artist:
    """Draw bars as one stepped line that drops to zero between them. `edges` is (bars, 2)."""
    low, high = (np.column_stack([each, each * 0]).ravel()[:-1] for each in (low, high))
    return axes.stairs(high, edges.ravel(), baseline=low, fill=True, color=colour, linewidth=0)


def _by_channel(trend: Trend, edges: Floats, hits: Axes, hours: Axes) -> dict[str, Artist]:
    base, shown = np.zeros((2, len(edges))), {}
    for (label, names), colour in zip(_channel_groups(trend).items(), _COLOURS, strict=False):
        own = [[period.channels.get(name, (0, 0)) for name in names] for period in trend.periods]
        top = base + np.sum(own, axis=1).T
        _bars(hours, edges, base[1], top[1], colour)
        base, shown[label] = top, _bars(hits, edges, base[0], top[0], colour)
    return shown


def _by_term(
    trends: Mapping[str, Trend], edges: Floats, hits: Axes, hours: Axes
) -> dict[str, Artist]:
    cuts, shown, zero = (
        np.linspace(edges[:, 0], edges[:, 1], len(trends) + 1),
        {},
        np.zeros(len(edges)),
    )
    for number, (term, trend) in enumerate(trends.items()):
        counts = np.array([period.hits for period in trend.periods], float)
        shown[term] = _bars(hits, cuts[number : number + 2].T, zero, counts, _COLOURS[number])
    recorded = np.max([[period.hours for period in e.periods] for e in trends.values()], axis=0)
    _bars(hours, edges, zero, recorded, "0.6")
    return shown


def draw_trends(trends: Mapping[str, Trend], by: str, path: Path) -> None:
    """Save the hits and the hours recorded, with the gaps shaded.

    One term's bars are stacked by channel, and those of several stand side by side.
    """
    (term, trend), *others = trends.items()
    figure, periods = Figure(figsize=(11, 5), layout="constrained"), trend.periods
    hits, hours = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    times = np.array([*(period.start for period in periods), periods[-1].end])
    margins = np.diff(times) * 0.08 * (len(periods) <= _MAX_SPACED_BARS)
    edges = np.column_stack([times[:-1] + margins, times[1:] - margins])
    drawn = (
        _by_term(trends, edges, hits, hours) if others else _by_channel(trend, edges, hits, hours)
    )
    shown, labels = list(drawn.values()), [label[:_LABEL_CHARACTERS] for label in drawn]
    every = list(zip(*(each.periods for each in trends.values()), strict=True))
    if any(gaps := [not any(period.hours for period in own) for own in every]):
        for axes in hits, hours:
            across = axes.get_xaxis_transform()
            shade = axes.stairs(gaps, times, fill=True, color="0.9", linewidth=0)
            shade.set(transform=across, zorder=0)
        shown, labels = [*shown, shade], [*labels, "not recorded"]
    title = ("Hits" if others else f"“{term[: 2 * _LABEL_CHARACTERS]}”,") + f" by {by}"
    title += " (estimated)" * (not all(each.is_complete for each in trends.values()))
    fonts = _fonts_for("".join([title, *labels]))
    hits.set_title(title, parse_math=False, loc="left", family=fonts)
    legend = figure.legend(shown, labels, loc="outside right upper", frameon=False)
    for text in legend.get_texts():
        text.set(parse_math=False, family=fonts)
    hits.set(
        ylabel="hits",
        ylim=(0, max(1, *(p.hits for own in every for p in own)) * 1.05),
        xlim=times[[0, -1]],
    )
    hits.yaxis.set_major_locator(MaxNLocator(integer=True))
    hours.set(
        ylabel="hours recorded", ylim=(0, max(p.hours for own in every for p in own) * 1.05 or 1)
    )
    hours.set_xticks(*_ticks(trend, by))
    for axes in hits, hours:
        axes.spines[["top", "right"]].set_visible(False)
    _save(figure, path)
