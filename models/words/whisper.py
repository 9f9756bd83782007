"""The word recogniser: Whisper in int8, on up to half a minute of speech at a time."""

import codecs
import json
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.errors import EarmarkError
from earmark.dsp.mel import HOP_SAMPLES, mel_power
from earmark.models.words.whisper_files import prepared, size_of

WINDOW_SECONDS = 30
CANDIDATES = 5
_FRAME_SECONDS = 0.02
# In a window shorter than this, or with less quiet at its end, Whisper repeats itself.
_SHORT_WINDOW_SECONDS, _QUIET_SECONDS = 10, 3
_SHORT_BEAM, _TOKENS_A_SECOND, _MAX_HINT_CHARACTERS = 3, 8, 60
_MAX_TOKENS = 220  # The decoder has room for half of its 448 positions.
# The vocabulary writes each byte as a printable character, moving the others past 255.
_PRINTABLE = [*range(33, 127), *range(161, 173), *range(174, 256)]
_BYTE_OF = {256 + i: byte for i, byte in enumerate(sorted(set(range(256)) - set(_PRINTABLE)))}
_CHARACTER_OF = {byte: character for character, byte in _BYTE_OF.items()}


@dataclass(frozen=True)
class NBest:
    """Whisper's N best texts for one window."""

    texts: list[str]  # the likeliest first
    scores: list[float]  # log-probabilities, evened out for length
    # For each character of the first text: its start, its end and its token's probability.
    characters: Floats
    no_speech: float


def whisper_features(
    samples: Floats, hop_samples: int = HOP_SAMPLES, seconds: int = WINDOW_SECONDS
) -> Floats:
    """Whisper's own scaling, after a gain that brings quiet recordings up to its usual level."""
    loud = np.quantile(np.abs(samples), 0.999) + 1e-6
    length = seconds * SAMPLE_RATE // HOP_SAMPLES * hop_samples
    padded = np.pad(samples * (0.4 / loud), (0, length - len(samples)))
    logs = np.log10(np.maximum(mel_power(padded, hop_samples), 1e-10))
    return np.ascontiguousarray((np.maximum(logs, logs.max() - 8).T[None] + 4) / 4, np.float32)


class Whisper:
    """A loaded Whisper, by its size or its folder. Raises `EarmarkError` if it can't be had."""

    def __init__(self, model: str, threads: int = 1) -> None:
        folder = prepared(model)
        # Without this, Intel's allocator keeps every size of buffer that it has ever handed out.
        os.environ.setdefault("MKL_DISABLE_FAST_MM", "1")
        import ctranslate2

        self.name = size_of(model) or Path(model).resolve().name
        self._view = ctranslate2.StorageView.from_array
        try:
            self._model = ctranslate2.models.Whisper(
                str(folder), compute_type="int8", intra_threads=threads
            )
            self._tokens: list[str] = json.loads((folder / "vocabulary.json").read_bytes())
        except (RuntimeError, ValueError, MemoryError) as error:
            raise EarmarkError(f"cannot load {folder} ({error}); delete it and try again") from None

    def _pieces(self, tokens: list[int]) -> list[str]:
        """Return each token's text. A character goes to the token that holds its last byte."""
        decoder = codecs.getincrementaldecoder("utf-8")("ignore")
        return [
            decoder.decode(self._tokens[t].translate(_BYTE_OF).encode("latin-1")) for t in tokens
        ]

    def _start(self, language: str) -> list[int]:
        names = ["startoftranscript"]
        if self._model.is_multilingual:
            names += [language, "transcribe"]
        elif language != "en":
            raise EarmarkError(f"the model {self.name} knows English only")
        return [self._tokens.index(f"<|{name}|>") for name in names]

    @cached_property
    def _numbers(self) -> dict[str, int]:
        """Those of the tokens that are text."""
        texts = self._tokens[: self._tokens.index("<|endoftext|>")]
        return {token: number for number, token in enumerate(texts)}

    def _tokens_of(self, text: str) -> list[int]:
        """Take the longest piece each time, which is near enough to Whisper's own way."""
        rest, tokens = text.encode().decode("latin-1").translate(_CHARACTER_OF), []
        while rest:
            piece = next(rest[:n] for n in range(len(rest), 0, -1) if rest[:n] in self._numbers)
            tokens.append(self._numbers[piece])
            rest = rest[len(piece) :]
        return tokens

    def hinted_text(self, samples: Floats, language: str, hint: str) -> str:
        """Return the text of one utterance, quickly, as if `hint` had been said before it."""
        seconds = min(len(samples) // SAMPLE_RATE + 1, WINDOW_SECONDS - _QUIET_SECONDS)
        window = max(_SHORT_WINDOW_SECONDS, seconds + _QUIET_SECONDS)
        features = whisper_features(samples[: seconds * SAMPLE_RATE], seconds=window)
        prompt = [
            self._tokens.index("<|startofprev|>"),
            *self._tokens_of(hint[:_MAX_HINT_CHARACTERS]),
            *self._start(language),
            self._tokens.index("<|notimestamps|>"),
        ]
        limit = min(_TOKENS_A_SECOND * seconds + len(prompt), _MAX_TOKENS)
        (found,) = self._model.generate(
            self._view(features), [prompt], beam_size=_SHORT_BEAM, max_length=2 * limit
        )
        return "".join(self._pieces([t for t in found.sequences_ids[0] if t < len(self._numbers)]))

    def transcribe(self, samples: Floats, language: str, max_tokens: int = _MAX_TOKENS) -> NBest:
        """`max_tokens` ends the endless repeats that Whisper can fall into."""
        start, end = self._start(language), self._tokens.index("<|endoftext|>")
        encoded = self._model.encode(self._view(whisper_features(samples)))
        (found,) = self._model.generate(
            encoded,
            [[*start, self._tokens.index("<|notimestamps|>")]],
            beam_size=CANDIDATES,
            num_hypotheses=CANDIDATES,
            max_length=2 * min(max_tokens, _MAX_TOKENS),
            return_scores=True,
            return_no_speech_prob=True,
        )
        candidates = [[token for token in ids if token < end] for ids in found.sequences_ids]
        best, characters = candidates[0], np.zeros((0, 3))
        if best:
            (aligned,) = self._model.align(encoded, start, [best], len(samples) // HOP_SAMPLES)
            tokens, frames = np.array(aligned.alignments).T
            firsts = np.minimum(np.searchsorted(tokens, np.arange(len(best) + 1)), len(frames) - 1)
            edges = frames[firsts] * _FRAME_SECONDS
            timed = np.column_stack([edges[:-1], edges[1:], aligned.text_token_probs[: len(best)]])
            characters = timed.repeat([len(piece) for piece in self._pieces(best)], axis=0)
        return NBest(
            ["".join(self._pieces(tokens)) for tokens in candidates],
            [score * (len(best) + 1) for score in found.scores],
            characters,
            found.no_speech_prob,
        )
