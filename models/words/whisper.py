"""The word recogniser: Whisper in int8, on up to half a minute of speech at a time."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.errors import EarmarkError
from earmark.dsp.mel import HOP_SAMPLES, mel_power
from earmark.models.words.attention import ROWS
from earmark.models.words.beam_search import Choices, Text, search
from earmark.models.words.decoder import MAX_POSITIONS, Decoder
from earmark.models.words.encoder import Encoder
from earmark.models.words.token_times import first_frames
from earmark.models.words.vocabulary import Vocabulary
from earmark.models.words.whisper_files import prepared, size_of

WINDOW_SECONDS = 30
CANDIDATES = 8
_FRAME_SECONDS = 0.02
# In a window shorter than this, or with less quiet at its end, Whisper repeats itself.
_SHORT_WINDOW_SECONDS, _QUIET_SECONDS = 10, 3
_TOKENS_A_SECOND, _MAX_HINT_CHARACTERS = 8, 60
_MAX_TOKENS = 220


@dataclass(frozen=True)
class NBest:
    """Whisper's N best texts for one window. They differ in more than punctuation."""

    texts: list[str]  # the likeliest first
    scores: list[float]  # log-probabilities less the first one's, evened out for length
    # For each character of the first text: its start, its end and its token's probability.
    characters: Floats
    no_speech: float
    is_cut_short: bool = False  # Whisper began to repeat itself, so the rest was not heard.


def whisper_features(
    samples: Floats, hop_samples: int = HOP_SAMPLES, seconds: int = WINDOW_SECONDS
) -> Floats:
    """Return (frames, bands) in Whisper's scaling, after a gain that brings up quiet recordings."""
    loud = np.quantile(np.abs(samples[::4]), 0.999) + 1e-6
    length = seconds * SAMPLE_RATE // HOP_SAMPLES * hop_samples
    padded = np.pad(samples * np.float32(0.4 / loud), (0, length - len(samples)))
    logs = np.log10(np.maximum(mel_power(padded, hop_samples), 1e-10))
    return np.asarray((np.maximum(logs, logs.max() - 8) + 4) / 4, np.float32)


def _short_window(samples: Floats) -> tuple[int, int]:
    """Return the whole seconds of an utterance that are heard, and those of a window for them."""
    seconds = min(len(samples) // SAMPLE_RATE + 1, WINDOW_SECONDS - _QUIET_SECONDS)
    return seconds, max(_SHORT_WINDOW_SECONDS, seconds + _QUIET_SECONDS)


class Whisper:
    """A loaded Whisper, by its size or its folder. Raises `EarmarkError` if it can't be had."""

    def __init__(self, model: str, threads: int = 1) -> None:
        folder, self.name = prepared(model), size_of(model) or Path(model).resolve().name
        self._folder, self._rows = folder, np.zeros(0, int)  # the encoder's row for each frame
        with self._loading(), np.load(folder / "tables.npz") as tables:
            self.vocabulary = Vocabulary(tables["tokens"].item())
            self._is_multilingual = bool(tables["is_multilingual"])
            self.decoder = Decoder(folder, tables, threads)
            self.encoder = Encoder(folder, int(tables["layers"][0]), threads)
            offered, end = tables["offered"], self.vocabulary.end
            barred = (offered > end) | np.isin(offered, tables["barred"])
            at_first = barred | np.isin(offered, tables["barred_first"])
        self.choices = Choices(offered, np.flatnonzero(barred), np.flatnonzero(at_first), end)

    @contextmanager
    def _loading(self) -> Iterator[None]:
        try:
            yield
        except (OSError, EOFError, KeyError, RuntimeError, ValueError, zipfile.BadZipFile) as error:
            problem = f"cannot load {self._folder} ({str(error).strip()})"
            raise EarmarkError(f"{problem}; delete it and try again") from None

    def prompt(self, language: str) -> list[int]:
        """Return the tokens that ask for a transcript without times."""
        if not self._is_multilingual and language != "en":
            raise EarmarkError(f"the model {self.name} knows English only")
        task = [language, "transcribe"] * self._is_multilingual
        return list(map(self.vocabulary.special, ["startoftranscript", *task, "notimestamps"]))

    def listen(self, features: Floats, prompt: list[int]) -> Floats:
        """Start on a window. Return the next token's probabilities after the prompt's last few."""
        with self._loading():
            encoded, self._rows = self.encoder.encode(features)
            self.decoder.start(np.bincount(self._rows), self.encoder.keys_and_values(encoded))
        for start in range(0, len(prompt), ROWS):
            tokens = prompt[start : start + ROWS]
            seen = [range(place + 1) for place in self.decoder.next_places(len(tokens))]
            state = self.decoder.step(tokens, seen)
        return self.decoder.probabilities(state)[: len(tokens)]

    def decode(self, features: Floats, prompt: list[int], limit: int) -> tuple[list[Text], float]:
        """Return texts, the best first, and the chance of no speech if the prompt has no hint."""
        shares, places = self.listen(features, prompt), list(range(len(prompt)))
        no_speech = float(shares[0, -2])  # Releases differ in its token's name, but not its place.
        limit = min(limit, _MAX_TOKENS, MAX_POSITIONS - len(prompt))
        texts = search(self.decoder, shares[-1], places, self.choices, limit)
        self.decoder.finish()
        return texts, no_speech

    def _pieces(self, tokens: tuple[int, ...]) -> list[str]:
        return self.vocabulary.pieces(token for token in tokens if token != self.choices.end)

    def hinted_text(self, samples: Floats, language: str, hint: str) -> str:
        """Return the text of one utterance, quickly, as if `hint` had been said before it."""
        seconds, window = _short_window(samples)
        features = whisper_features(samples[: seconds * SAMPLE_RATE], seconds=window)
        before = self.vocabulary.tokens_of(hint[:_MAX_HINT_CHARACTERS])[:_MAX_HINT_CHARACTERS]
        prompt = [self.vocabulary.special("startofprev"), *before, *self.prompt(language)]
        (best, *_), _ = self.decode(features, prompt, _TOKENS_A_SECOND * seconds + len(prompt))
        return "".join(self._pieces(best.tokens))

    def transcribe_short(self, samples: Floats, language: str) -> NBest:
        """Like `transcribe`, but quicker, for one utterance."""
        seconds, window = _short_window(samples)
        limit = _TOKENS_A_SECOND * (seconds + 1)
        found = self.transcribe(
            samples := samples[: seconds * SAMPLE_RATE], language, limit, window
        )
        # `tiny` often repeats a word or two to fill a short window, and seldom a whole one.
        is_repeated = re.search(r"(?i)(\w.{3,})\W*\1", found.texts[0])
        return self.transcribe(samples, language, limit) if is_repeated else found

    def transcribe(
        self,
        samples: Floats,
        language: str,
        max_tokens: int = _MAX_TOKENS,
        seconds: int = WINDOW_SECONDS,
    ) -> NBest:
        """`max_tokens` ends the endless repeats that Whisper can fall into."""
        features = whisper_features(samples, seconds=seconds)
        (best, *rest), no_speech = self.decode(features, self.prompt(language), max_tokens)
        others = [*best.others(), *((min(t.evened - best.evened, 0), t.tokens) for t in rest)]
        distinct: dict[str, tuple[str, float]] = {}
        for score, tokens in [(0.0, best.tokens), *sorted(others, reverse=True)]:
            if len(distinct) < CANDIDATES:
                text = "".join(self._pieces(tokens))
                distinct.setdefault(re.sub(r"\W", "", text.lower()), (text, score))
        path, pieces = best.path(), self._pieces(best.tokens)
        frames = max(len(samples) // (2 * HOP_SAMPLES), 1)
        looks = [text.alignment[:, self._rows[:frames]] for text in path]
        edges = np.append(first_frames(looks), frames) * _FRAME_SECONDS
        timed = np.column_stack([edges[:-1], edges[1:], [text.probability for text in path]])
        characters = timed[: len(pieces)].repeat(list(map(len, pieces)), axis=0)
        texts, scores = zip(*distinct.values(), strict=True)
        return NBest(list(texts), list(scores), characters, no_speech, best.is_cut_short)
