"""When a caller starts to speak, and when they have finished."""

from collections import deque
from typing import NamedTuple

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.dsp.pitch import HOP_SAMPLES
from earmark.dsp.telephony.echo import level_db

END_FRAMES = 40  # 0.8 s: longer than a pause for breath.
MAX_FRAMES = 750
_RUN_UP_FRAMES, _RUN_OUT_FRAMES = 25, 15
_START_FRAMES = 6
_FLOOR_FRAMES = 100
_ABOVE_FLOOR_DB = 8.0
_BELOW_PEAK_DB = 30.0
_QUIETEST_DB = -56.0
# This near to a loud frame, a faint one is taken for the caller's consonant, and not for echo.
_CONSONANT_FRAMES = 8


class _Frame(NamedTuple):
    samples: Floats
    is_loud: bool
    may_be_echo: bool


class Endpointer:
    """Finds turns. Speech must be louder than any echo, and than the last 2 s at their quietest."""

    def __init__(self) -> None:
        self._rest: Floats = np.zeros(0, np.float32)
        self._frames: deque[_Frame] = deque()
        self._levels: deque[float] = deque(maxlen=_FLOOR_FRAMES)
        self._loud: deque[bool] = deque(maxlen=2 * _START_FRAMES)
        self._quiet_frames, self._peak = 0, -np.inf
        self.speaking = False

    @property
    def is_pausing(self) -> bool:
        """Whether `so_far` is the whole turn, unless the caller goes on."""
        return self._quiet_frames >= _RUN_OUT_FRAMES

    @property
    def is_quiet(self) -> bool:
        """Whether there is no speech, nor what may be its start."""
        return not (self.speaking or any(self._loud))

    def feed(self, samples: Floats, echo_db: float = -np.inf) -> Floats | None:
        """Return a turn once it has ended. Audio after its end is kept for the next call.

        Frames up to `echo_db` may be the echo of a prompt.
        """
        self._rest = np.concatenate([self._rest, samples])
        while len(self._rest) >= HOP_SAMPLES:
            frame, self._rest = self._rest[:HOP_SAMPLES], self._rest[HOP_SAMPLES:]
            self._levels.append(level := level_db(frame))
            floor = sorted(self._levels)[len(self._levels) // 20]
            threshold = max(floor + _ABOVE_FLOOR_DB, self._peak - _BELOW_PEAK_DB, _QUIETEST_DB)
            self._loud.append(loud := level > max(threshold, echo_db))
            self._frames.append(_Frame(frame, loud, echo_db > floor + _ABOVE_FLOOR_DB))
            if not self.speaking:
                self.speaking = sum(self._loud) >= _START_FRAMES
                if len(self._frames) > _RUN_UP_FRAMES + _START_FRAMES:
                    self._frames.popleft()
                continue
            self._peak = max(self._peak, level)
            # A lone click doesn't keep the turn open.
            self._quiet_frames = 0 if loud and self._loud[-2] else self._quiet_frames + 1
            if self._quiet_frames >= END_FRAMES or len(self._frames) >= MAX_FRAMES:
                return self.finish()
        return None

    def so_far(self) -> Floats | None:
        """Return the turn as it would be if it ended now, without what is only echo."""
        if not self.speaking:
            return None
        extra = max(self._quiet_frames - _RUN_OUT_FRAMES, 0)
        frames = list(self._frames)[: len(self._frames) - extra]
        near = np.convolve([frame.is_loud for frame in frames], np.ones(2 * _CONSONANT_FRAMES + 1))
        pairs = zip(frames, near[_CONSONANT_FRAMES:], strict=False)
        return np.concatenate([f.samples for f, is_near in pairs if is_near or not f.may_be_echo])

    def finish(self) -> Floats | None:
        """End the turn now, if there is one."""
        turn = self.so_far()
        self._frames.clear()
        self._loud.clear()
        self.speaking, self._quiet_frames, self._peak = False, 0, -np.inf
        return turn
