"""Speech with forced alignments from elsewhere, beside what the phone model hears in it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from rapidfuzz.distance import Levenshtein

from earmark.dsp.arrays import Floats
from earmark.dsp.decode import read_file
from earmark.models.acoustic.phone_model import FRAME_SECONDS, shared_model
from earmark.models.phones import PHONE_IDS
from earmark.search.detection.boundaries import Likelihoods, Timed, is_phone
from earmark.search.ingest.phone_decoder import PhoneDecoder
from earmark.search.storage.track import joined

FOLDER = "LibriSpeechFilesParser/sample_data_libriSpeech"
# The durations come from the first two speakers, and are measured on the other two.
LEARNT_FROM, MEASURED_ON = ("4088", "4406"), ("5652", "8226")
_INTERVAL = re.compile(r'xmin = (\S+)\s+xmax = (\S+)\s+text = "(.*)"')


@dataclass(frozen=True)
class Aligned:
    path: Path
    words: list[tuple[str, float, float]]
    said: list[Timed]
    heard: list[int]
    spikes: list[float]
    likelihoods: Floats

    def pairs(self) -> dict[int, Timed]:
        """Return what was said for each heard phone that is right."""
        blocks = Levenshtein.opcodes(self.heard, [each.phone for each in self.said])
        return {
            block.a + i: self.said[block.b + i]
            for block in blocks.as_matching_blocks()
            for i in range(block.size)
        }


def _intervals(tier: str) -> list[tuple[str, float, float]]:
    return [(text, float(a), float(b)) for a, b, text in _INTERVAL.findall(tier) if text]


def aligned_speech(corpora: Path, speakers: tuple[str, ...], count: int) -> Iterator[Aligned]:
    for speaker in speakers:
        grids = sorted((corpora / FOLDER / "alignment" / speaker).rglob("*.TextGrid"))
        for grid in grids[:count]:
            path = corpora / FOLDER / "audio" / Path(*grid.with_suffix(".flac").parts[-3:])
            words, phones = map(_intervals, grid.read_text().split('name = "phones"'))
            said = [(PHONE_IDS.get(text.rstrip("012")), a, b) for text, a, b in phones]
            likelihoods = Likelihoods()
            phone_decoder = PhoneDecoder(shared_model(), None, on_output=likelihoods)
            track = joined(list(phone_decoder.decode([read_file(path)])))
            firm = track[is_phone(track)]
            yield Aligned(
                path,
                words,
                [Timed(phone, a, b) for phone, a, b in said if phone],
                firm.phones[:, 0].tolist(),
                (firm.frames * FRAME_SECONDS).tolist(),
                likelihoods.by_frame(),
            )
