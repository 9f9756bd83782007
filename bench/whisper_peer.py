"""The peer: a faster-whisper transcript (int8, greedy), searched as text and by sound."""

import json
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from bench.peer_process import GREEDY
from bench.sets import HITS_A_TERM, EvaluationSet, Row, chosen_sets, parser_for
from earmark.dsp.arrays import SAMPLE_RATE
from earmark.dsp.decode import read_file
from earmark.models.errors import QueryError
from earmark.models.phones import BOUNDARY, PHONE_IDS, Phones
from earmark.models.text import english, japanese
from earmark.search.query.text import parse_query

SIZES = ("tiny", "base")
Word = tuple[str, float]


def converted(size: str, work: Path) -> Path:
    folder = work / f"whisper-{size}"
    if not folder.exists():
        from ctranslate2.converters import TransformersConverter

        converter = TransformersConverter(f"openai/whisper-{size}", copy_files=["tokenizer.json"])
        converter.convert(str(folder), quantization="int8")
    return folder


@cache
def recogniser(size: str, work: Path) -> Any:
    from faster_whisper import WhisperModel

    return WhisperModel(str(converted(size, work)), compute_type="int8", cpu_threads=1)


def transcribe(model: Any, path: Path, language: str) -> Row:
    began = time.process_time()
    audio = read_file(path)
    segments, _ = model.transcribe(audio, language, **GREEDY)
    # A word's start may reach back over the pause before it, so its middle stands for it.
    words = [(w.word, (w.start + w.end) / 2) for segment in segments for w in segment.words]
    return {"words": words, "cpu": time.process_time() - began, "seconds": len(audio) / SAMPLE_RATE}


def transcript(data: EvaluationSet, size: str, path: Path) -> Row:
    saved = data.work / f"transcripts-{size}" / data.name / f"{path.stem}.json"
    if not saved.exists():
        saved.parent.mkdir(parents=True, exist_ok=True)
        saved.write_text(json.dumps(transcribe(recogniser(size, data.work), path, data.language)))
    return dict(json.loads(saved.read_text()))


def _words(pieces: list[Word], language: str) -> list[Word]:
    if language == "en":
        return [(token, at) for piece, at in pieces for token in english.tokens(piece)]
    import fugashi

    text = "".join("".join(piece.split()) for piece, _ in pieces)
    times = [at for piece, at in pieces for _ in "".join(piece.split())]
    surfaces = [word.surface for word in fugashi.Tagger()(text)]
    starts = np.cumsum([0, *map(len, surfaces)])
    return [(surface, times[start]) for surface, start in zip(surfaces, starts, strict=False)]


def _letters(phones: Phones) -> str:
    return "".join(chr(64 + PHONE_IDS[phone]) for phone in phones if phone != BOUNDARY)


@cache
def _sound(word: str, language: str) -> str:
    try:
        return _letters(parse_query(word, language=language).variants[0][0])
    except QueryError:
        return ""


def search(data: EvaluationSet, size: str, *, fuzzy: bool) -> Iterator[Row]:
    """Match each term against every run of up to four words: as text, then by edit distance."""
    spans, glue = [], " " if data.language == "en" else ""
    for path in data.files:
        words = _words(transcript(data, size, path)["words"], data.language)
        for start, (_, at) in enumerate(words):
            for end in range(start + 1, min(start + 4, len(words)) + 1):
                run = [word for word, _ in words[start:end]]
                sound = "".join(_sound(word, data.language) for word in run)
                spans.append((glue.join(run), sound, path.name, at))
    texts, sounds = np.array([span[0] for span in spans]), [span[1] for span in spans]
    for term in data.terms:
        scores = np.zeros(len(spans))
        if fuzzy:
            wanted = [_letters(phones) for phones, _ in parse_query(term).variants[:4]]
            scores = process.cdist(wanted, sounds, scorer=Levenshtein.normalized_similarity).max(0)
        exact = np.char.startswith(texts, term) if japanese.is_japanese(term) else texts == term
        scores[exact] = 2
        taken: list[tuple[str, float]] = []
        for index in np.argsort(-scores)[: 8 * HITS_A_TERM]:
            _, _, name, at = spans[index]
            if scores[index] > 0.4 and all(n != name or abs(t - at) > 1 for n, t in taken):
                taken.append((name, at))
                yield {"query": term, "recording": name, "start": at, "score": float(scores[index])}


if __name__ == "__main__":
    for size in SIZES:
        for data in chosen_sets(parser_for("Transcribe ahead of bench.accuracy.").parse_args()):
            for path in data.files:
                made = transcript(data, size, path)
                print(
                    size, data.name, path.name, f"{made['cpu'] / made['seconds']:.3f}", flush=True
                )
