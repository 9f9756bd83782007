"""The phone error rate on natural speech, which says when to stop. None of it is trained on."""

import csv
import re
from pathlib import Path

import torch
from rapidfuzz.distance import Levenshtein

from earmark.dsp.arrays import SAMPLE_RATE
from earmark.dsp.decode import read_file
from earmark.dsp.mel import mel_power
from earmark.models.phones import PHONE_IDS
from training.batches import Batch, lay_out
from training.corpus import transcript_phones

SETS = ("en-earnings", "en-commons", "ja-lessons", "en-tv")
SECONDS_A_FILE = {"en-earnings": 180, "en-commons": 120, "ja-lessons": 1, "en-tv": 40}


def validation_batch(folder: Path) -> Batch:
    """Return the first utterances of each of a set's files. Figures have no one reading."""
    with (folder / "truth.tsv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    powers, labels = [], []
    names = sorted({row["file"] for row in rows})
    for name in names[:2] if folder.name.startswith("ja") else names:
        samples, seconds = read_file(folder / name), 0.0
        for row in rows:
            has_figures = folder.name.startswith("en") and re.search(r"\d", row["text"])
            if row["file"] != name or has_figures or seconds > SECONDS_A_FILE[folder.name]:
                continue
            start, end = (round(float(row[edge]) * SAMPLE_RATE) for edge in ("start", "end"))
            powers.append(mel_power(samples[start:end]))
            labels.append([PHONE_IDS[p] for p in transcript_phones(re.sub(r"\d", "", row["text"]))])
            seconds += (end - start) / SAMPLE_RATE
    return lay_out(powers, labels)


def phone_error_rate(logits: torch.Tensor, batch: Batch) -> float:
    """`logits` is (windows, frames, phones). Word boundaries count as phones."""
    best, errors = logits.flatten(0, 1).argmax(1), 0
    for (start, end), phones in zip(batch.spans, batch.phones, strict=True):
        heard = best[start:end].unique_consecutive()
        errors += Levenshtein.distance(heard[heard > 0].tolist(), phones)
    return errors / sum(map(len, batch.phones))
