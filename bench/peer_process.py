"""A peer that transcribes files with word times, greedily, on one thread: MODEL LANGUAGE FILE...

A folder is a model for faster-whisper, and a file one for whisper.cpp.
"""

import sys
from pathlib import Path

from earmark.dsp.decode import read_file

GREEDY = {
    "beam_size": 1,
    "temperature": 0,
    "word_timestamps": True,
    "condition_on_previous_text": False,
}


def main(model: str, language: str, *paths: str) -> None:
    if Path(model).is_dir():
        from faster_whisper import WhisperModel

        peer = WhisperModel(model, compute_type="int8", cpu_threads=1)
        texts = (peer.transcribe(read_file(Path(p)), language, **GREEDY)[0] for p in paths)
    else:
        from pywhispercpp.model import Model

        options = {"language": language, "token_timestamps": True, "temperature_inc": 0.0}
        peer = Model(model, n_threads=1, no_context=True, **options)
        texts = (peer.transcribe(read_file(Path(path))) for path in paths)
    for segments in texts:
        print(*(segment.text for segment in segments))


if __name__ == "__main__":
    main(*sys.argv[1:])
