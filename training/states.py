"""Fit the units' states as Gaussian mixtures, and compute the Bhattacharyya distances between them.

Units share their states: each phone has a start, a centre and an end, and each common change of
phone has a state of its own on either side. Frames are the encoder's output, reduced by PCA.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from scipy import special

from earmark.dsp.arrays import Floats
from earmark.dsp.mel import mel_power
from earmark.models import fitted
from earmark.models.acoustic.durations import durations_of
from earmark.models.acoustic.phone_model import FRAME_SECONDS, MODEL_PATH
from earmark.models.acoustic.units import CENTRE, EDGE, END, START, bhattacharyya
from earmark.models.phones import PHONES
from earmark.search.detection.boundaries import placed
from earmark.search.query.pattern import BOUNDARY_ID
from training import fitting
from training.alignment import spike_frames
from training.batches import lay_out
from training.corpus import load_part
from training.tflite import read_network

CLIPS = {"en-other": 220, "en-voices": 100, "ja-read": 400}
DIMENSIONS, COMPONENTS = 32, 2
MIN_FRAMES = 30
_STEPS_A_MEDIAN = 48

# A phone's own state is (phone, part). One at a change is (side, phone before, phone after).
Key = tuple[int, int] | tuple[str, int, int]


def _labelled_frames(corpus: Path) -> Iterator[tuple[list[Key], Floats]]:
    network = read_network(MODEL_PATH)
    for name, count in CLIPS.items():
        clips = load_part(corpus, name)
        for clip in clips[:: len(clips) // count]:
            batch = lay_out([mel_power(clip.samples)], [clip.phones])
            with torch.no_grad():
                features = network.features(torch.from_numpy(batch.mel)).flatten(0, 1)
                frames = features[: batch.spans[0][1]]
                spikes = spike_frames(network.head(frames).softmax(1).numpy(), clip.phones)
            spoken = np.array(clip.phones) != BOUNDARY_ID
            phones, seconds = np.array(clip.phones)[spoken], spikes[spoken] * FRAME_SECONDS
            timed = placed(phones.tolist(), seconds.tolist(), durations_of(name[:2]))
            for index, (phone, start, end) in enumerate(timed):
                earlier, later = timed[index - 1], timed[(index + 1) % len(timed)]
                before = earlier.phone if earlier.end == start else EDGE
                after = later.phone if later.start == end else EDGE
                samples: list[tuple[list[Key], float]] = [
                    ([(phone, START), ("entering", before, phone)], (5 * start + end) / 6),
                    ([(phone, CENTRE)], (start + end) / 2),
                    ([(phone, END), ("leaving", phone, after)], (start + 5 * end) / 6),
                ]
                if after == EDGE:
                    samples.append(([(EDGE, part) for part in (START, CENTRE, END)], end + 0.06))
                for keys, time in samples:
                    at = np.clip(round(time / FRAME_SECONDS), 0, len(frames) - 1)
                    yield keys, frames[at].numpy().astype(np.float16)


def mixture(x: Floats) -> tuple[Floats, Floats]:
    """Return the components' means and variances. Each variance leans on that of all the frames."""
    centred, overall = x - x.mean(axis=0), x.var(axis=0) + 1e-3
    order = (centred @ np.linalg.svd(centred, full_matrices=False)[2][0]).argsort().argsort()
    shares = np.eye(COMPONENTS)[order * COMPONENTS // len(x)]
    for _ in range(10):
        counts = shares.sum(axis=0)[:, None] + 1e-6
        means = shares.T @ x / counts
        squares = (x[:, None] - means) ** 2
        variances = (np.einsum("nk,nkd->kd", shares, squares) + 10 * overall) / (counts + 10)
        logs = np.log(counts.T) - (squares / variances + np.log(variances)).sum(axis=2) / 2
        shares = special.softmax(logs, axis=1)
    return means, variances


def state_distances(means: Floats, variances: Floats) -> Floats:
    """Both are (states, components, dimensions). The nearest pair of components counts."""
    return np.array(
        [
            bhattacharyya(m[:, None, None], v[:, None, None], means, variances).min(axis=(0, 2))
            for m, v in zip(means, variances, strict=True)
        ]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, required=True)
    torch.set_num_threads(1)
    labels, frames = zip(*_labelled_frames(parser.parse_args().corpus), strict=True)
    x = np.array(frames, np.float32)
    x = (x - x.mean(axis=0)) @ np.linalg.eigh(np.cov(x[::5].T))[1][:, -DIMENSIONS:]
    rows: dict[Key, list[int]] = defaultdict(list)
    for row, keys in enumerate(labels):
        for key in keys:
            rows[key].append(row)
    states: list[Key] = [(p, part) for p in range(len(PHONES)) for part in (START, CENTRE, END)]
    plain = 3 * np.arange(len(PHONES))
    tables = {
        "entering": np.tile(plain + START, (len(PHONES), 1)),
        "leaving": np.tile(plain + END, (len(PHONES), 1)).T.copy(),
    }
    for key in sorted(k for k in rows if len(k) == 3 and len(rows[k]) >= MIN_FRAMES):
        tables[str(key[0])][key[1:]] = len(states)
        states.append(key)
    # The word boundary, and any phone too rare to fit, take the silence's frames.
    chosen = (rows[key] if len(rows[key]) > 4 else rows[EDGE, CENTRE] for key in states)
    means, variances = zip(*(mixture(x[some[:3000]]) for some in chosen), strict=True)
    distances = state_distances(np.array(means), np.array(variances))
    steps = np.minimum(np.round(distances / np.median(distances) * _STEPS_A_MEDIAN), 255)
    values = {name: table.astype(np.int16) for name, table in tables.items()}
    values |= {
        "distances": np.tril(steps).astype(np.uint8),
        "scale": np.float32(1 / _STEPS_A_MEDIAN),
    }
    fitting.write(fitted.STATES, values)
    print(f"{len(states)} states from {len(x)} frames")


if __name__ == "__main__":
    main()
