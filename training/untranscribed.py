"""The speech that came without text, and the model-labelled phones that `training.label` gave it.

A part's labels are `labels/NAME.tsv.xz`, one clip a line: a file under the corpora's folder, the
clip's first step and the step after its last, and its phones. A step is 50 ms of the file.
"""

import csv
import itertools
import json
import lzma
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import av
import numpy as np

from earmark.dsp.arrays import SAMPLE_RATE, Floats, Ints
from earmark.dsp.decode import read_file
from earmark.dsp.mixdown import resampled
from earmark.models.phones import Phones

LABELS = Path(__file__).with_name("labels")
STEP_SAMPLES = SAMPLE_RATE // 20
MAX_PAUSE_STEPS = 7
MAX_CALLS_A_CALLER = 40
HELD_OUT_CALLER_EVERY = 4


@dataclass(frozen=True)
class Source:
    files: Callable[[Path], Iterable[Path]]
    teacher: str = "base"
    tempo: float = 1.0
    read: Callable[[Path], Floats] = read_file


def in_steps(samples: Floats) -> Floats:
    """Return the samples as rows of one step each."""
    return samples[: len(samples) // STEP_SAMPLES * STEP_SAMPLES].reshape(-1, STEP_SAMPLES)


def spoken_steps(steps: Floats) -> Ints:
    """Return the indices of the steps that are left when long pauses are shortened."""
    power = (steps**2).mean(1)
    loud = power > max(np.quantile(power, 0.98) * 10**-2.8, 1e-7)
    return np.flatnonzero(np.convolve(loud, np.ones(MAX_PAUSE_STEPS))[3 : 3 + len(loud)])


def labelled_clips(name: str, corpora: Path) -> Iterator[tuple[Floats, Phones]]:
    """Yield each labelled clip of a part, with its long pauses shortened."""
    with lzma.open(LABELS / f"{name}.tsv.xz", "rt", encoding="utf-8") as table:
        rows = [line.rstrip("\n").split("\t") for line in table]
    for file, labels in itertools.groupby(rows, key=lambda row: row[0]):
        steps = in_steps(SOURCES[name].read(corpora / file))
        spoken = spoken_steps(steps)
        for _, start, end, phones in labels:
            inside = spoken[(int(start) <= spoken) & (spoken < int(end))]
            yield steps[inside].ravel(), tuple(phones.split())


def common_voice_rows(table: Path) -> list[dict[str, str]]:
    with table.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))


def radio(corpora: Path) -> list[Path]:
    """The three collections overlap, and a programme's name is its date."""
    folders = "voa/ThisIsAmerica", "EXPLORATIONS/files", "PEOPLE-IN-AMERICA/files"
    found = {p.name: p for folder in folders for p in (corpora / folder).rglob("special200*.mp3")}
    return [found[name] for name in np.random.default_rng(0).permutation(sorted(found))]


def calls(corpora: Path, *, held_out: bool = False) -> Iterator[Path]:
    """Every fourth caller is left out, so that routing can be measured on voices never heard."""
    by_caller = defaultdict(list)
    for path in sorted(corpora.glob("GetGoingData/logs/*/recording.wav")):
        by_caller[json.loads(path.with_name("metadata.json").read_bytes())["number"]].append(path)
    for index, paths in enumerate(by_caller.values(), 1):
        if (index % HELD_OUT_CALLER_EVERY == 0) == held_out:
            yield from paths[:MAX_CALLS_A_CALLER]


def callers_side(path: Path) -> Floats:
    with av.open(str(path)) as file:
        frames = list(file.decode(audio=0))
    left = np.concatenate([frame.to_ndarray()[0] for frame in frames])
    return resampled(left, frames[0].sample_rate, SAMPLE_RATE)


def unchecked_volunteers(corpora: Path) -> list[Path]:
    """English Common Voice clips that came without their text."""
    folder = corpora / "whisper/dataset"
    tables = folder / "validated.tsv", folder / "invalidated.tsv"
    judged = {row["path"] for table in tables for row in common_voice_rows(table)}
    return sorted(path for path in folder.glob("clips/*.mp3") if path.name not in judged)


def matching(pattern: str, count: int | None = None) -> Callable[[Path], list[Path]]:
    return lambda corpora: sorted(corpora.glob(pattern))[:count]


SOURCES = {
    "en-radio": Source(radio, tempo=1.5),
    "en-calls": Source(calls, "small", read=callers_side),
    "en-narration": Source(matching("StudentCSP/_static/audio/*.wav")),
    "en-voices": Source(matching("Resemblyzer/audio_data/librispeech_train-clean-100/*.flac")),
    # Fifty speakers order coffee. The words repeat, so a part of it is enough.
    "en-orders": Source(matching("speech-to-intent-benchmark/data/speech/clean/*.wav", count=400)),
    "en-accents": Source(unchecked_volunteers, tempo=1.1),
}
