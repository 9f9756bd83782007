"""Make the model-labelled phones of the speech that came without text.

Audio is cut at pauses into clips, and Whisper hears half a minute of clips at once. The shipped
phone model then says which words belong to which clip. Where the two disagree widely, as they do
over songs and over sentences that Whisper skipped, the clip is left out.

Labels are added to a part's table as they are made, and the same command goes on after the last
file that the table names.
"""

import argparse
import itertools
import lzma
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import av
import numpy as np
from rapidfuzz.distance import Levenshtein

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.errors import EarmarkError
from earmark.models.phones import BOUNDARY, PHONE_IDS
from training.alignment import probabilities_of
from training.corpus import transcript_phones
from training.teacher import Teacher
from training.untranscribed import LABELS, SOURCES, Source, in_steps, spoken_steps

MAX_WINDOW_SECONDS = 29
MIN_SPOKEN_STEPS = 16
MIN_PHONES_A_SECOND = 4
MAX_DISAGREEMENT = 0.42
MAX_UNEXPLAINED_PHONES = 5
WINDOWS_A_BATCH = 8
_BOUNDARY = PHONE_IDS[BOUNDARY]


@dataclass(frozen=True)
class Excerpt:
    """A few seconds of one file, between two pauses."""

    path: Path
    first_step: int
    end_step: int
    samples: Floats
    heard: list[int]  # the phone model's best path


def cuts_at_pauses(steps: Floats) -> list[int]:
    """Return the indices of the quietest quarter second after every 3 to 9 s."""
    power = np.convolve((steps**2).mean(1), np.ones(5), "same")
    cuts = [0]
    while cuts[-1] + 200 < len(power):
        cuts.append(cuts[-1] + 60 + int(power[cuts[-1] + 60 : cuts[-1] + 180].argmin()))
    return cuts[1:]


def heard_phones(samples: Floats) -> list[int]:
    best = probabilities_of(samples).argmax(1)
    return [int(phone) for phone, _ in itertools.groupby(best) if phone > _BOUNDARY]


def excerpts(source: Source, paths: Iterable[Path]) -> Iterator[Excerpt]:
    """Yield the parts of the files in which the phone model hears speech."""
    for path in paths:
        try:
            steps = in_steps(source.read(path))
        except (EarmarkError, av.FFmpegError) as error:
            print(f"skipped {path}: {error}")
            continue
        if len(steps) < MIN_SPOKEN_STEPS or len(spoken := spoken_steps(steps)) < MIN_SPOKEN_STEPS:
            continue
        for indices in np.split(spoken, cuts_at_pauses(steps[spoken])):
            samples = steps[indices].ravel()
            heard = heard_phones(samples)
            if len(heard) >= MIN_PHONES_A_SECOND * len(samples) / SAMPLE_RATE:
                samples = samples / np.quantile(np.abs(samples), 0.999)
                yield Excerpt(path, indices[0], indices[-1] + 1, samples, heard)


def windows(waiting: Iterable[Excerpt], seconds: float) -> Iterator[list[Excerpt]]:
    """Yield runs of excerpts that last at most `seconds` together."""
    window: list[Excerpt] = []
    for excerpt in waiting:
        if sum(len(each.samples) for each in (*window, excerpt)) > seconds * SAMPLE_RATE:
            yield window
            window = []
        window.append(excerpt)
    if window:
        yield window


def texts_by_clip(text: str, heard: list[list[int]]) -> list[str | None]:
    """Share a window's transcript among its clips. A clip whose words are in doubt gets None."""
    words = re.findall(r"[a-z][a-z']*", text.lower())
    sounds = [[PHONE_IDS[p] for p in transcript_phones(word) if p != BOUNDARY] for word in words]
    word_of = [index for index, sound in enumerate(sounds) for _ in sound]
    clip_of = [index for index, phones in enumerate(heard) for _ in phones]
    steps = Levenshtein.opcodes([*itertools.chain(*sounds)], [*itertools.chain(*heard)])
    votes: list[list[int]] = [[] for _ in words]
    doubted = set()
    for tag, start, end, heard_start, heard_end in steps:
        for offset in range(end - start):
            beside = heard_start + offset if tag != "delete" else max(heard_start - 1, 0)
            votes[word_of[start + offset]] += [clip_of[beside]] * (3 if tag == "equal" else 1)
        if max(end - start, heard_end - heard_start) > MAX_UNEXPLAINED_PHONES and tag != "equal":
            doubted.update(clip_of[max(heard_start - 1, 0) : heard_end + 1])
    owners = [max(vote, key=vote.count) for vote in votes]
    texts: list[str | None] = []
    for clip, phones in enumerate(heard):
        own = [index for index, owner in enumerate(owners) if owner == clip]
        said = [phone for index in own for phone in sounds[index]]
        agreed = Levenshtein.distance(said, phones) <= MAX_DISAGREEMENT * len(said)
        texts.append(" ".join(words[i] for i in own) if agreed and clip not in doubted else None)
    return texts


def labelled(teacher: Teacher, waiting: Iterable[Excerpt]) -> Iterator[list[tuple[Excerpt, str]]]:
    """Yield, a batch at a time, the excerpts whose words are not in doubt, with those words."""
    pending = windows(waiting, MAX_WINDOW_SECONDS * teacher.tempo)
    while batch := list(itertools.islice(pending, WINDOWS_A_BATCH)):
        texts = [teacher.transcribe(np.concatenate([e.samples for e in each])) for each in batch]
        shared = [
            zip(window, texts_by_clip(text, [each.heard for each in window]), strict=True)
            for window, text in zip(batch, texts, strict=True)
        ]
        yield [(excerpt, words) for excerpt, words in itertools.chain(*shared) if words]


def label_part(name: str, corpora: Path) -> None:
    source, table = SOURCES[name], LABELS / f"{name}.tsv.xz"
    paths = list(source.files(corpora))
    text = lzma.decompress(table.read_bytes()).decode() if table.exists() else ""
    if text:
        paths = paths[paths.index(corpora / text.splitlines()[-1].split("\t")[0]) + 1 :]
    seconds = 0.0
    for batch in labelled(Teacher(source.teacher, source.tempo), excerpts(source, paths)):
        for each, words in batch:
            file, phones = each.path.relative_to(corpora), " ".join(transcript_phones(words))
            text += f"{file}\t{each.first_step}\t{each.end_step}\t{phones}\n"
            seconds += len(each.samples) / SAMPLE_RATE
        table.with_suffix(".part").write_bytes(lzma.compress(text.encode(), preset=0))
        table.with_suffix(".part").replace(table)
        print(f"{name}: {seconds / 3600:.2f} h added", flush=True)
    table.with_suffix(".part").write_bytes(lzma.compress(text.encode(), preset=9))
    table.with_suffix(".part").replace(table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpora", type=Path, required=True)
    parser.add_argument("parts", nargs="*", help="default: all")
    args = parser.parse_args()
    LABELS.mkdir(exist_ok=True)
    for name in args.parts or SOURCES:
        label_part(name, args.corpora)


if __name__ == "__main__":
    main()
