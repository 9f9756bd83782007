"""Make clean speech sound as it does in rooms, broadcasts and telephones."""

from pathlib import Path

import numpy as np
from scipy import signal

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.mixdown import resampled
from training.codecs import (
    BROADCAST_CODECS,
    OLDER_ARCHIVE_RATE,
    through_archive,
    through_codec,
    through_gsm,
    with_lost_packets,
)
from training.corpus import Clip, load_part


def _unit(samples: Floats) -> Floats:
    return np.asarray(samples / (np.sqrt(np.mean(samples**2)) + 1e-6), np.float32)


class Roughener:
    def __init__(self, folder: Path, random: np.random.Generator) -> None:
        self._random = random
        self.music, self.noise = load_part(folder, "music"), load_part(folder, "noise")
        self._rooms = load_part(folder, "rooms")

    def bed(self, clips: list[Clip], length: int) -> Floats:
        """Return background sound at a random pitch, which makes a little music go a long way."""
        pcm = clips[self._random.integers(len(clips))].pcm
        at = self._random.integers(len(pcm)) + np.arange(length) * self._random.uniform(0.7, 1.4)
        whole = at.astype(int)
        before, after = (np.take(pcm, whole + i, mode="wrap").astype(np.float32) for i in (0, 1))
        return _unit(before + (after - before) * (at - whole))

    def _room(self) -> Floats:
        """Return an impulse response. The measured ones are mostly halls, so they are shortened."""
        uniform = self._random.uniform
        time = np.linspace(0, 1, int(uniform(0.15, 0.9) * SAMPLE_RATE))
        if self._random.random() < 0.3:
            room = self._random.standard_normal(len(time))
        else:
            room = self._rooms[self._random.integers(len(self._rooms))].samples
            room = room[np.abs(room).argmax() :][: len(time)]
        room = room * 300 ** -time[: len(room)]
        room[0] = np.linalg.norm(room) * 10 ** uniform(-0.25, 0.6)
        return np.asarray(room, np.float32)

    def _compressed(self, x: Floats) -> Floats:
        """Broadcasters lift the quiet parts."""
        envelope = signal.lfilter([0.002], [1, -0.998], x**2) + 0.01
        return _unit(x * envelope ** -self._random.uniform(0.15, 0.4))

    def _coded(self, x: Floats) -> Floats:
        x = x * (0.7 / np.abs(x).max())
        if self._random.random() < 0.7:
            return _unit(through_archive(x, OLDER_ARCHIVE_RATE))
        codec = BROADCAST_CODECS[self._random.integers(len(BROADCAST_CODECS))]
        return _unit(through_codec(x, *codec))

    def _over_the_line(self, x: Floats) -> Floats:
        chance, uniform = self._random.random, self._random.uniform
        band = uniform(150, 380), uniform(3200, 3800)
        line = signal.butter(int(uniform(3, 7)), band, "bandpass", fs=8000, output="sos")
        x = signal.sosfilt(line, resampled(x, SAMPLE_RATE, 8000))
        if chance() < 0.4:
            x = through_gsm(x * (uniform(0.1, 0.9) / np.abs(x).max()))
        else:
            x *= 1 + 0.013 * self._random.standard_normal(len(x))  # G.711's noise
        if chance() < 0.4:
            x = with_lost_packets(x, uniform(0.01, 0.05), self._random)
        return _unit(resampled(x, 8000, SAMPLE_RATE))

    def roughened(
        self, clip: Clip, *, telephone: bool = False, behind: Clip | None = None
    ) -> Floats:
        """`behind` is a second, quieter voice."""
        chance, uniform = self._random.random, self._random.uniform
        pause = int(uniform(0.3, 2.5) * SAMPLE_RATE) if chance() < 0.08 else 0
        x = np.pad(_unit(clip.samples), (0, pause))
        if behind:
            x += self.bed([behind], len(x)) * 10 ** -(uniform(12, 24) / 20)
        if chance() < 0.3:
            x = _unit(signal.oaconvolve(x, self._room())[: len(x)])
        if chance() < (0.1 if telephone else 0.45):
            x += self.bed(self.music, len(x)) * 10 ** -(uniform(2, 20) / 20)
        if chance() < 0.15:
            x += self.bed(self.noise, len(x)) * 10 ** -(uniform(6, 25) / 20)
        if chance() < (0.75 if telephone else 0.2):
            hiss = signal.lfilter([1], [1, -uniform(0, 0.98)], self._random.standard_normal(len(x)))
            x += _unit(hiss) * 10 ** -(uniform(10, 35) / 20)
        if chance() < 0.2:
            x = self._compressed(x)
        if telephone:
            x = self._over_the_line(x)
        if chance() < 0.3:
            x = self._coded(x)
        return x * 10 ** (uniform(-6, 6) / 20)
