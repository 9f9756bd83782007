"""Phone boundaries and hit edges against forced alignments, on speakers kept from the durations."""

import argparse
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from bench.sets import print_table
from earmark.models import fitted
from earmark.models.acoustic.durations import durations_of
from earmark.models.acoustic.phone_model import FRAME_SECONDS
from earmark.search import Library
from earmark.search.detection import boundaries
from earmark.search.detection.boundaries import LIKELIHOOD_THETA, PULL, Timed
from training import fitting
from training.reference import LEARNT_FROM, MEASURED_ON, Aligned, aligned_speech

_CLIPS_A_SPEAKER = 50
_THETAS, _PULLS = (4.0, 8.0, 12.0, 16.0, 24.0), (1, 0.5, 0.3, 0.2, 0.1)
_MIN_GAIN_SECONDS = 0.0002  # of the mean error; a smaller one is noise


def _midpoints(clip: Aligned) -> list[Timed]:
    """Where the likeliest phone changes, if each frame goes to the nearest spike."""
    edges = [0, *((a + b + FRAME_SECONDS) / 2 for a, b in pairwise(clip.spikes)), 1e3]
    return [Timed(phone, *times) for phone, times in zip(clip.heard, pairwise(edges), strict=True)]


def _placed(clip: Aligned) -> list[Timed]:
    return boundaries.placed(clip.heard, clip.spikes, durations_of("en"))


def _moved(theta: float | None, pull: float, clip: Aligned) -> list[Timed]:
    timed, trusted = _placed(clip), boundaries.trusted_by_rule(clip.heard)
    if theta is not None:
        frames = np.array([round(each.start / FRAME_SECONDS) for each in timed[1:]])
        trusted = boundaries.trusted_by_likelihood(clip.likelihoods, frames, theta)
    return boundaries.redistributed(timed, trusted, durations_of("en"), pull)


def _figures(errors: list[float]) -> list[object]:
    ms = np.abs(errors) * 1000
    return [len(ms), f"{ms.mean():.1f} ms", f"{np.median(ms):.0f} ms", f"{(ms <= 20).mean():.1%}"]


def boundary_errors(speech: list[Aligned], timing: Callable[[Aligned], list[Timed]]) -> list[float]:
    """Only a boundary between two phones that were both heard right has a counterpart."""
    errors = []
    for clip in speech:
        pairs, timed = clip.pairs(), timing(clip)
        for index, said in pairs.items():
            if index + 1 in pairs and pairs[index + 1].start == said.end:
                errors.append((timed[index].end + timed[index + 1].start) / 2 - said.end)
    return errors


def hit_errors(speech: list[Aligned]) -> Iterator[tuple[float, float]]:
    """Search each clip for its words of five letters or more."""
    for clip in speech:
        with tempfile.TemporaryDirectory() as folder, Library(folder) as library:
            library.index(clip.path)
            for word, start, end in clip.words:
                if len(word) >= 5 and word.isalpha():
                    hits = (
                        hit for hit in library.search(word) if hit.start < end and hit.end > start
                    )
                    yield from ((hit.start - start, hit.end - end) for hit in hits)


def tuned(speech: list[Aligned]) -> dict[str, float]:
    """Return the pull and the θ with the least mean error. Today's stay unless clearly beaten."""

    def error(theta: float | None, pull: float) -> float:
        mean = float(np.abs(boundary_errors(speech, partial(_moved, theta, pull))).mean())
        print(f"θ {theta}, pull {pull}: {1000 * mean:.2f} ms")
        return mean

    pull = min(_PULLS, key=lambda x: error(None, x) - _MIN_GAIN_SECONDS * (x == PULL))
    theta = min(_THETAS, key=lambda x: error(x, pull) - _MIN_GAIN_SECONDS * (x == LIKELIHOOD_THETA))
    return {"pull": pull, "theta": theta}


def _print_errors(speech: list[Aligned]) -> None:
    timings: dict[str, Callable[[Aligned], list[Timed]]] = {
        "midway between spikes": _midpoints,
        "with each phone's learnt offset": _placed,
    }
    for theta in (None, LIKELIHOOD_THETA):
        judge = "rule" if theta is None else f"likelihood (θ = {theta:g})"
        for pull in (1, PULL):
            timings[f"… by {judge}, {pull:.0%} of the way"] = partial(_moved, theta, pull)
    header = ["count", "mean error", "median", "within 20 ms"]
    rows = ([name, *_figures(boundary_errors(speech, each))] for name, each in timings.items())
    print_table(["boundaries", *header], rows)
    starts, ends = map(list, zip(*hit_errors(speech), strict=True))
    print_table(["hits", *header], [["start", *_figures(starts)], ["end", *_figures(ends)]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpora", type=Path, required=True)
    parser.add_argument("--tune", action="store_true", help="try settings on the other speakers")
    parser.add_argument("--save", action="store_true", help="store the best of them in models/")
    args = parser.parse_args()
    speakers = LEARNT_FROM if args.tune else MEASURED_ON
    speech = list(aligned_speech(args.corpora, speakers, _CLIPS_A_SPEAKER))
    if not args.tune:
        _print_errors(speech)
        return
    print(values := tuned(speech))
    if args.save:
        fitting.write(fitted.BOUNDARIES, values)


if __name__ == "__main__":
    main()
