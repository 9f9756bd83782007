"""The phone model: Whisper base's encoder with a CTC head."""

import torch
from huggingface_hub import hf_hub_download
from safetensors.torch import load_file
from torch import nn
from torch.nn import functional

from earmark.dsp.mel import BANDS
from earmark.models.acoustic.phone_model import WINDOW_FRAMES
from earmark.models.phones import PHONES

WIDTH = 512
HEAD_WIDTH = 64
LAYERS = 6
# Where the processor has bfloat16, matrix products in it are three times as quick.
FAST_TYPE = torch.bfloat16 if torch.cpu._is_avx512_bf16_supported() else torch.float32


class Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.attention_norm = nn.LayerNorm(width)
        self.q_proj = nn.Linear(width, width)
        self.k_proj = nn.Linear(width, width, bias=False)
        self.v_proj = nn.Linear(width, width)
        self.out_proj = nn.Linear(width, width)
        self.final_layer_norm = nn.LayerNorm(width)
        self.fc1 = nn.Linear(width, 4 * width)
        self.fc2 = nn.Linear(4 * width, width)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        normed = self.attention_norm(x)
        query, key, value = (
            project(normed).unflatten(2, (-1, HEAD_WIDTH)).transpose(1, 2)
            for project in (self.q_proj, self.k_proj, self.v_proj)
        )
        # On a CPU, this is twice as quick to train as the fused kernel.
        attended = ((query * HEAD_WIDTH**-0.5) @ key.transpose(2, 3)).softmax(3) @ value
        x = x + self.out_proj(attended.transpose(1, 2).flatten(2))
        change: torch.Tensor = self.fc2(functional.gelu(self.fc1(self.final_layer_norm(x))))
        return x + change


class PhoneNetwork(nn.Module):
    def __init__(self, layers: int = LAYERS, width: int = WIDTH) -> None:
        super().__init__()
        self.conv1 = nn.Conv1d(BANDS, width, 3, padding=1).requires_grad_(False)
        self.conv2 = nn.Conv1d(width, width, 3, stride=2, padding=1).requires_grad_(False)
        self.positions = nn.Parameter(torch.zeros(WINDOW_FRAMES, width), requires_grad=False)
        self.layers = nn.Sequential(*(Block(width) for _ in range(layers)))
        self.layer_norm = nn.LayerNorm(width)
        self.head = nn.Linear(width, len(PHONES))

    def states(self, mel: torch.Tensor) -> list[torch.Tensor]:
        """(windows, 2 × frames, bands) to each block's output, (windows, frames, width)."""
        with torch.autocast("cpu", enabled=FAST_TYPE is torch.bfloat16):
            x = functional.gelu(self.conv2(functional.gelu(self.conv1(mel.transpose(1, 2)))))
            states = [x.transpose(1, 2).contiguous() + self.positions]
            for block in self.layers:
                states.append(block(states[-1]))
        return states[1:]

    def features(self, mel: torch.Tensor) -> torch.Tensor:
        normed: torch.Tensor = self.layer_norm(self.states(mel)[-1])
        return normed

    def forward(self, mel: torch.Tensor) -> torch.Tensor:
        logits: torch.Tensor = self.head(self.features(mel))
        return logits


def from_whisper() -> PhoneNetwork:
    prefix = "model.encoder."
    weights = {
        name.removeprefix(prefix)
        .replace("self_attn_layer_norm", "attention_norm")
        .replace("self_attn.", ""): value
        for name, value in load_file(
            hf_hub_download("openai/whisper-base", "model.safetensors")
        ).items()
        if name.startswith(prefix)
    }
    weights["positions"] = weights.pop("embed_positions.weight")[:WINDOW_FRAMES]
    network = PhoneNetwork()
    network.load_state_dict(weights | network.head.state_dict(prefix="head."))
    return network
