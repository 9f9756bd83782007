"""Speak the demo's bulletin, and the tests' recordings. Each gets a table of sentence times."""

import io
import json
import wave
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import av
import numpy as np
from scipy import signal

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.decode import Decoder

_ROOT = Path(__file__).parent.parent


@cache
def _piper_voice(name: str) -> Any:
    import onnxruntime
    from huggingface_hub import hf_hub_download
    from piper import PiperConfig, PiperVoice

    path = f"en/{name.replace('-', '/')}/{name}.onnx"
    files = [hf_hub_download("rhasspy/piper-voices", path + end) for end in ("", ".json")]
    onnxruntime.set_seed(0)  # Piper draws noise, and the same calls should come of every run.
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    config = PiperConfig.from_dict(json.loads(Path(files[1]).read_text(encoding="utf-8")))
    return PiperVoice(onnxruntime.InferenceSession(files[0], options), config)


def piper(text: str, voice: str = "en_US-ljspeech-medium") -> Floats:
    file = io.BytesIO()
    with wave.open(file, "wb") as writer:
        _piper_voice(voice).synthesize_wav(text, writer)
    file.seek(0)
    with Decoder(av.open(file, "r")) as decoder:
        return np.concatenate(list(decoder))


@cache
def _hts_engine(voice: Path | None) -> Any:
    import pyopenjtalk

    return pyopenjtalk.HTSEngine(bytes(voice) if voice else pyopenjtalk.DEFAULT_HTS_VOICE)


def open_jtalk(
    text: str, speed: float = 1.0, half_tones: float = 0.0, voice: Path | None = None
) -> Floats:
    """`voice` is an .htsvoice file, in place of Mei."""
    import pyopenjtalk

    engine = _hts_engine(voice)
    engine.set_speed(speed)
    engine.add_half_tone(half_tones)
    samples = engine.synthesize(pyopenjtalk.extract_fullcontext(text))
    rate = engine.get_sampling_frequency()
    return np.asarray(signal.resample_poly(samples / 32768, SAMPLE_RATE, rate), np.float32)


def speak(script: Path, voice: Callable[[str], Floats]) -> None:
    sounds, rows, seconds = [], ["start\tend\ttext"], 0.0
    for line in script.read_text(encoding="utf-8").splitlines():
        sounds.append(np.pad(voice(line), (SAMPLE_RATE // 2, 0)))
        rows.append(f"{seconds + 0.5:.2f}\t{seconds + len(sounds[-1]) / SAMPLE_RATE:.2f}\t{line}")
        seconds += len(sounds[-1]) / SAMPLE_RATE
    script.with_suffix(".tsv").write_text("\n".join(rows) + "\n", encoding="utf-8")
    samples = np.pad(np.concatenate(sounds), (0, SAMPLE_RATE // 2))[None] * np.float32(0.7)
    with av.open(str(script.with_suffix(".opus")), "w") as file:
        stream = file.add_stream("libopus", SAMPLE_RATE, layout="mono", bit_rate=24_000)
        frame = av.AudioFrame.from_ndarray(samples, "flt", "mono")
        frame.sample_rate, frame.pts = SAMPLE_RATE, 0
        file.mux([*stream.encode(frame), *stream.encode(None)])


if __name__ == "__main__":
    speak(_ROOT / "device/demo/bulletin.txt", piper)
    speak(_ROOT / "tests/data/news-ja.txt", open_jtalk)
    speak(_ROOT / "tests/data/calls-en.txt", piper)
    speak(_ROOT / "tests/data/calls-ja.txt", open_jtalk)
    speak(_ROOT / "tests/data/answers-en.txt", piper)
    speak(_ROOT / "tests/data/answers-ja.txt", open_jtalk)
