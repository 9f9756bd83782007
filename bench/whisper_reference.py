"""Freeze what Transformers' Whisper tiny makes of the bulletin, in float32, for the tests."""

from pathlib import Path

import numpy as np
import torch
from transformers import WhisperForConditionalGeneration, WhisperProcessor

from earmark.device.demo import BULLETIN
from earmark.dsp.arrays import SAMPLE_RATE
from earmark.dsp.decode import read_file

PATH = Path(__file__).parents[1] / "tests/data/whisper-tiny-reference.npz"
SECONDS, EVERY_FRAME, TOKENS = 21, 25, 50


def main() -> None:
    samples = read_file(BULLETIN)[: SECONDS * SAMPLE_RATE]
    samples *= 0.4 / np.quantile(np.abs(samples), 0.999)  # the level at which Earmark listens
    processor = WhisperProcessor.from_pretrained("openai/whisper-tiny")
    model = WhisperForConditionalGeneration.from_pretrained("openai/whisper-tiny").eval()
    features = processor(samples, sampling_rate=SAMPLE_RATE, return_tensors="pt").input_features
    names = "startoftranscript", "en", "transcribe", "notimestamps"
    prompt = processor.tokenizer.convert_tokens_to_ids([f"<|{name}|>" for name in names])
    with torch.no_grad():
        out = model(features, decoder_input_ids=torch.tensor([prompt]))
        (best,) = model.generate(features, language="en", task="transcribe", num_beams=4)
    logits, tokens = out.logits[0, -1, : prompt[-1] + 1].topk(TOKENS)
    text = processor.decode(best, skip_special_tokens=True)
    print(text)
    np.savez_compressed(
        PATH,
        seconds=SECONDS,
        encoded=out.encoder_last_hidden_state[0, ::EVERY_FRAME].half().numpy(),
        prompt=prompt,
        tokens=tokens.numpy(),
        logits=logits.numpy(),
        text=text,
    )


if __name__ == "__main__":
    main()
