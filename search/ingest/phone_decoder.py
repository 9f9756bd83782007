"""Audio in, track out: the gate, then the phone model on windows packed with what the gate kept."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from earmark.dsp.arrays import SAMPLE_RATE, Floats, Ints
from earmark.dsp.contour import ContourTracker
from earmark.dsp.gate import Gate, Profile
from earmark.dsp.pitch import HOP_SAMPLES
from earmark.models.acoustic.phone_model import WINDOW_FRAMES, PhoneModel, shared_model
from earmark.search.storage.track import Track, joined, track_of

# A window's edges lack context, so they are heard again in the middle of its neighbours.
_CONTEXT_FRAMES = 16
# Each cut is moved up to this far, to a frame with no phone in it.
_CUT_SEARCH_FRAMES = 8


class PhoneDecoder:
    """Feed it blocks of 16 kHz audio. Its memory does not grow with their number.

    Kept audio waits until it fills a window. For a live source, `patience_frames` limits how much
    skipped audio may go by during that wait. `on_output` sees the model's output with its frames.
    """

    def __init__(
        self,
        model: PhoneModel,
        profile: Profile | None,
        patience_frames: int | None = None,
        on_output: Callable[[Floats, Ints], None] | None = None,
    ) -> None:
        self._model, self._on_output = model, on_output
        self._contour = ContourTracker() if profile else None
        self._gate = Gate(profile)
        self._patience_frames = patience_frames
        self._audio: Floats = np.zeros((0, HOP_SAMPLES), np.float32)
        self._frames: Ints = np.zeros(0, np.int64)
        self._done = 0  # How much of the waiting audio is there only as context.
        self.kept_frames = 0

    @property
    def settled_frames(self) -> int:
        """All slots before this frame have been returned, and none after it."""
        waiting = self._frames[self._done :]
        return int(waiting[0]) if len(waiting) else self._gate.decided_frames

    def feed(self, samples: Floats, *, last: bool = False) -> Track:
        """Take the next 16 kHz samples, and return the slots that are now settled."""
        contour = self._contour.feed(samples, last=last) if self._contour else None
        for passage in self._gate.feed(samples, contour, last=last):
            # A live source keeps its pauses, or a window would take longer to fill.
            heard = np.flatnonzero(~passage.hushed | (self._patience_frames is not None))
            self._audio = np.concatenate([self._audio, passage.audio[heard]])
            self._frames = np.append(self._frames, passage.first_frame + heard)
            self.kept_frames += len(passage.audio)
        tracks = []
        while len(self._audio) > WINDOW_FRAMES:
            tracks.append(self._decode_window())
        if len(self._audio) > self._done and (last or self._out_of_patience()):
            tracks.append(self._decode_window(to_its_end=True))
        return joined(tracks)

    def _out_of_patience(self) -> bool:
        if self._patience_frames is None:
            return False
        skipped = self._gate.decided_frames - self.settled_frames - (len(self._audio) - self._done)
        return skipped > self._patience_frames

    def _decode_window(self, *, to_its_end: bool = False) -> Track:
        probabilities = self._model.probabilities(self._audio[:WINDOW_FRAMES])
        cut = len(probabilities)
        if not to_its_end:
            cut -= _CONTEXT_FRAMES + _CUT_SEARCH_FRAMES // 2
            blank = probabilities[cut - 1 : cut + _CUT_SEARCH_FRAMES, 0]
            cut += int((blank[:-1] * blank[1:]).argmax())
        output = probabilities[self._done : cut], self._frames[self._done : cut]
        if self._on_output:
            self._on_output(*output)
        track = track_of(*output)
        self._done = min(cut, _CONTEXT_FRAMES)
        self._audio, self._frames = (
            self._audio[cut - self._done :],
            self._frames[cut - self._done :],
        )
        return track

    def decode(self, blocks: Iterable[Floats]) -> Iterator[Track]:
        """Feed a whole recording, in runs of 10 s, which spreads the gate's fixed costs."""
        gathered: list[Floats] = [np.zeros(0, np.float32)]
        for block in blocks:
            gathered.append(block)
            if sum(map(len, gathered)) >= 10 * SAMPLE_RATE:
                yield self.feed(np.concatenate(gathered))
                del gathered[1:]
        yield self.feed(np.concatenate(gathered), last=True)


def decode_short(samples: Floats) -> Track:
    """Return the track of a few seconds of 16 kHz audio, without the gate."""
    return joined(list(PhoneDecoder(shared_model(), None).decode([samples])))
