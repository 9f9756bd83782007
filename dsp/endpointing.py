"""When a caller starts to speak, and when they have finished."""

from collections import deque

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.dsp.pitch import HOP_SAMPLES

END_FRAMES = 40  # 0.8 s: longer than a pause for breath.
MAX_FRAMES = 750
_RUN_UP_FRAMES = 25
_START_FRAMES = 6
_FLOOR_FRAMES = 100
_ABOVE_FLOOR_DB = 8.0
_BELOW_PEAK_DB = 30.0
_QUIETEST_DB = -56.0


class Endpointer:
    """Speech is what stands out from the quietest moment of the last two seconds."""

    def __init__(self) -> None:
        self._rest: Floats = np.zeros(0, np.float32)
        self._frames: deque[Floats] = deque()
        self._levels: deque[float] = deque(maxlen=_FLOOR_FRAMES)
        self._loud: deque[bool] = deque(maxlen=2 * _START_FRAMES)
        self._quiet_frames, self._peak = 0, -np.inf
        self.speaking = False

    def feed(self, samples: Floats) -> Floats | None:
        """Return a turn once it has ended. Audio after its end is kept for the next call."""
        self._rest = np.concatenate([self._rest, samples])
        while len(self._rest) >= HOP_SAMPLES:
            frame, self._rest = self._rest[:HOP_SAMPLES], self._rest[HOP_SAMPLES:]
            self._frames.append(frame)
            self._levels.append(level := float(10 * np.log10(frame.var() + 1e-12)))
            floor = sorted(self._levels)[len(self._levels) // 20]
            loud = level > max(floor + _ABOVE_FLOOR_DB, self._peak - _BELOW_PEAK_DB, _QUIETEST_DB)
            self._loud.append(loud)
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

    def finish(self) -> Floats | None:
        """End the turn now, if there is one."""
        frames = list(self._frames)[: len(self._frames) - max(self._quiet_frames - 15, 0)]
        turn = np.concatenate(frames) if self.speaking and frames else None
        self._frames.clear()
        self._loud.clear()
        self.speaking, self._quiet_frames, self._peak = False, 0, -np.inf
        return turn
