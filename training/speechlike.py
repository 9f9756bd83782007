"""Learn which pitch peaks look like speech, from programmes mixed out of the training corpus."""

import argparse
from pathlib import Path

import numpy as np
import torch
from torch import nn

from earmark.dsp.arrays import SAMPLE_RATE, Bools, Floats
from earmark.dsp.contour import contour_of
from earmark.dsp.pitch import HOP_SAMPLES
from earmark.models.acoustic.profiles import WEIGHTS_PATH
from training.batches import PARTS
from training.corpus import Clip, load_part
from training.roughen import Roughener


def programme(
    speech: list[list[Clip]], roughener: Roughener, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return audio, and for each sample 1 for speech, 0 for other sound and NaN for either."""
    sounds, labels = [], []
    for _ in range(3):
        part = speech[random.integers(len(speech))]
        for index in random.integers(len(part), size=random.integers(1, 3)):
            sounds.append(roughener.roughened(part[index]))
            labels.append(np.where(np.arange(len(sounds[-1])) < len(part[index].pcm), 1, np.nan))
        kind = random.choice(["music", "noise", "silence"], p=[0.7, 0.15, 0.15])
        length = int(random.uniform(4, 18 if kind == "music" else 6) * SAMPLE_RATE)
        bed = roughener.bed(roughener.music if kind == "music" else roughener.noise, length)
        sounds.append(bed * (kind != "silence") * 10 ** random.uniform(-0.8, 0.2))
        labels.append(np.pad(np.zeros(length - 8000), 4000, constant_values=np.nan))
    return np.concatenate(sounds), np.concatenate(labels)


def examples(corpus: Path, programmes: int) -> tuple[Floats, Bools]:
    random = np.random.default_rng(0)
    roughener = Roughener(corpus, random)
    speech = [clips for name in PARTS if (clips := load_part(corpus, name))]
    cues, truths = [], []
    for _ in range(programmes):
        samples, labels = programme(speech, roughener, random)
        contour = contour_of(samples)
        truth = labels[contour.peaks * HOP_SAMPLES]
        cues.append(contour.cues[~np.isnan(truth)])
        truths.append(truth[~np.isnan(truth)] > 0)
    return np.concatenate(cues), np.concatenate(truths)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, required=True)
    parser.add_argument("--programmes", type=int, default=400)
    args = parser.parse_args()
    torch.manual_seed(0)
    cues, truth = examples(args.corpus, args.programmes)
    mean, spread = cues.mean(0), cues.std(0)
    x, y = torch.tensor((cues - mean) / spread).float(), torch.tensor(truth).float()
    network = nn.Sequential(nn.Linear(x.shape[1], 16), nn.Tanh(), nn.Linear(16, 1))
    optimiser = torch.optim.Adam(network.parameters(), 0.01, weight_decay=3e-4)
    for _ in range(600):
        # The noise keeps the network from leaning on quirks of the few pieces of music.
        odds = network(x + 0.3 * torch.randn_like(x))[:, 0]
        optimiser.zero_grad()
        torch.autograd.backward(nn.functional.binary_cross_entropy_with_logits(odds, y))
        optimiser.step()
    right = ((network(x)[:, 0] > 0) == y).float().mean()
    print(f"{len(y)} peaks, {y.mean():.0%} of them speech; {right:.1%} told apart")
    weights = {name: value.numpy() for name, value in network.state_dict().items()}
    np.savez(WEIGHTS_PATH, mean=mean, spread=spread, **weights)


if __name__ == "__main__":
    main()
