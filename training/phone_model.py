"""Train the phone model on one core. Run the same command again to resume."""

import argparse
import copy
import time
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import nn
from torch.nn import functional

from earmark.models.phones import PHONES
from training.batches import Batch, Batches
from training.demiphones import DEMIPHONES, demiphones
from training.network import PhoneNetwork, from_whisper
from training.optimiser import SplitAdam
from training.tflite import read_network, trained_minutes
from training.validation import SETS, phone_error_rate, validation_batch

HEAD_RATE = 1.2e-3
WARM_UP_STEPS = 100
DECAY_SHARE = 0.85
AVERAGED_STEPS = 400
CHECKPOINT_SECONDS = 240
VALIDATION_SECONDS = 900
EARLY_EXIT_WEIGHT = 0.4
DEMIPHONE_WEIGHT = 0.15
SIDE_HEADS_ALONE_STEPS = 150
PULL_TO_WHISPER = 1.5  # times the learning rate, each step


class Trainee(nn.Module):
    """The network with two side heads. One reads phones a block early, so that the last block can
    be dropped (intermediate CTC); the other reads demiphones."""

    def __init__(self, network: PhoneNetwork) -> None:
        super().__init__()
        self.network = network
        self.early_norm = copy.deepcopy(network.layer_norm)
        self.early_head = nn.Linear(network.head.in_features, len(PHONES))
        self.demiphone_head = nn.Linear(network.head.in_features, DEMIPHONES)

    def forward(self, mel: torch.Tensor, *, detach_sides: bool = False) -> list[torch.Tensor]:
        """Return the logits of the main head, the early one and the demiphones' one."""
        *_, early, last = self.network.states(mel)
        shared = features = self.network.layer_norm(last)
        if detach_sides:
            early, shared = early.detach(), features.detach()
        early_logits = self.early_head(self.early_norm(early))
        return [self.network.head(features), early_logits, self.demiphone_head(shared)]


@dataclass(frozen=True)
class Recipe:
    corpus: Path
    evaluation: Path
    checkpoint: Path
    minutes: float
    rate: float
    start: Path | None


def ctc_loss(logits: torch.Tensor, batch: Batch, labels: list[list[int]]) -> torch.Tensor:
    scores = logits.flatten(0, 1).log_softmax(1)
    losses = [
        functional.ctc_loss(
            scores[start:end],
            torch.tensor(label),
            (end - start,),
            (len(label),),
            reduction="sum",
            zero_infinity=True,
        )
        for (start, end), label in zip(batch.spans, labels, strict=True)
    ]
    return torch.stack(losses).sum() / sum(map(len, labels))


@torch.no_grad()
def report(trainee: Trainee, validation: dict[str, Batch]) -> str:
    notes = []
    for name, batch in validation.items():
        outputs = [trainee(some)[:2] for some in torch.from_numpy(batch.mel).split(4)]
        last, early = (phone_error_rate(torch.cat(x), batch) for x in zip(*outputs, strict=True))
        notes.append(f"{name} {last:.1%} ({early:.1%})")
    return "phone errors (a block early): " + ", ".join(notes)


@torch.no_grad()
def pull(network: PhoneNetwork, whisper: PhoneNetwork, share: float) -> None:
    """Decay towards Whisper's weights, which know more natural talk than the corpus holds."""
    pairs = zip(network.layers.parameters(), whisper.layers.parameters(), strict=True)
    for weight, original in pairs:
        if weight.requires_grad:
            weight.lerp_(original, share)


def train(recipe: Recipe) -> None:
    whisper = from_whisper()
    trainee = Trainee(read_network(recipe.start) if recipe.start else copy.deepcopy(whisper))
    average = copy.deepcopy(trainee).requires_grad_(False)
    network = trainee.network
    # The lower blocks already hear far more kinds of speech than this corpus could teach them.
    frozen = len(network.layers) // 2
    network.layers[:frozen].requires_grad_(False)
    body = [*network.layers[frozen:].parameters(), *network.layer_norm.parameters()]
    heads = network.head, trainee.early_head, trainee.demiphone_head
    optimiser = SplitAdam(
        [*body, *trainee.early_norm.parameters()], [p for head in heads for p in head.parameters()]
    )
    step, spent_seconds = 0, 60 * trained_minutes(recipe.start) if recipe.start else 0.0
    if recipe.checkpoint.exists():
        saved = torch.load(recipe.checkpoint)
        trainee.load_state_dict(saved["trainee"])
        average.load_state_dict(saved["average"])
        optimiser.load_state_dict(saved["optimiser"])
        step, spent_seconds = saved["step"], saved["seconds"]
    validation = {name: validation_batch(recipe.evaluation / name) for name in SETS}
    batches = Batches(recipe.corpus, seed=step + round(spent_seconds))
    began, budget_seconds = time.process_time() - spent_seconds, recipe.minutes * 60
    saved_at = validated_at = spent_seconds
    recent_losses = []
    while spent_seconds < budget_seconds:
        step += 1
        batch = batches.draw()
        # A new head's gradients would only disturb the encoder, so it first learns alone.
        logits = trainee(torch.from_numpy(batch.mel), detach_sides=step <= SIDE_HEADS_ALONE_STEPS)
        labels = batch.phones, batch.phones, list(map(demiphones, batch.phones))
        losses = torch.stack([ctc_loss(x, batch, y) for x, y in zip(logits, labels, strict=True)])
        trainee.zero_grad()
        torch.autograd.backward(losses @ torch.tensor([1, EARLY_EXIT_WEIGHT, DEMIPHONE_WEIGHT]))
        nn.utils.clip_grad_norm_(trainee.parameters(), 1.0, foreach=True)
        decay = min(1, (1 - spent_seconds / budget_seconds) / DECAY_SHARE + 0.01)
        optimiser.step(recipe.rate * decay * min(step / WARM_UP_STEPS, 1), HEAD_RATE * decay)
        if step % 5 == 0:
            pull(network, whisper, 5 * PULL_TO_WHISPER * recipe.rate * decay)
            for mean, value in zip(average.parameters(), trainee.parameters(), strict=True):
                mean.lerp_(value.detach(), max(5 / AVERAGED_STEPS, min(1, 25 / step)))
        recent_losses.append(losses.detach())
        spent_seconds = time.process_time() - began
        if step % 50 == 0:
            means = ", ".join(f"{mean:.3f}" for mean in torch.stack(recent_losses).mean(0))
            print(f"step {step}, {spent_seconds / 60:.1f} min, losses {means}", flush=True)
            recent_losses.clear()
        if spent_seconds >= min(saved_at + CHECKPOINT_SECONDS, budget_seconds):
            saved_at = spent_seconds
            state = {
                "trainee": trainee.state_dict(),
                "average": average.state_dict(),
                "optimiser": optimiser.state_dict(),
                "step": step,
                "seconds": spent_seconds,
            }
            torch.save(state, recipe.checkpoint.with_suffix(".part"))
            recipe.checkpoint.with_suffix(".part").replace(recipe.checkpoint)
            batches.take_up_new_shards()
        if spent_seconds // VALIDATION_SECONDS > validated_at // VALIDATION_SECONDS:
            validated_at = spent_seconds
            print(report(average, validation), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, required=True, help="made by training.corpus")
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds eval/")
    parser.add_argument("--checkpoint", type=Path, required=True)
    parser.add_argument("--minutes", type=float, default=720, help="of CPU, across all resumes")
    parser.add_argument("--rate", type=float, default=1.4e-4, help="the encoder's learning rate")
    parser.add_argument("--start", type=Path, help="a .tflite model to go on from, not Whisper")
    args = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.set_float32_matmul_precision("medium")  # The heads and the optimiser use bfloat16 too.
    evaluation = args.data / "eval"
    train(Recipe(args.corpus, evaluation, args.checkpoint, args.minutes, args.rate, args.start))


if __name__ == "__main__":
    main()
