"""Adam, with each matrix's gradient split along its strongest input directions.

A few input directions carry most of the gradient. Plain Adam takes a step along them that grows
with the matrix's width, which forces a learning rate too low for all the other directions. Here
Adam runs on those directions' coordinates and on the remainder separately.
"""

from typing import Any

import torch
from torch import nn

RANK = 48
_MEMORY = 0.98
_REFRESH_STEPS = 10


class SplitAdam:
    def __init__(self, body: list[nn.Parameter], head: list[nn.Parameter]) -> None:
        self._matrices = [weight for weight in body if weight.ndim == 2]
        self._bases = [torch.zeros(weight.shape[1], RANK) for weight in self._matrices]
        self._sketches = [torch.zeros_like(basis) for basis in self._bases]
        # Adam moves these from zero; what it writes there is the step to take.
        self._strong = [torch.zeros(len(weight), RANK) for weight in self._matrices]
        self._rest = [torch.zeros_like(weight) for weight in self._matrices]
        vectors = [weight for weight in body if weight.ndim == 1]
        groups = [{"params": [*self._strong, *self._rest, *vectors]}, {"params": head}]
        self._adam = torch.optim.Adam(groups, betas=(0.9, 0.98), fused=True)
        self._steps = 0

    def state_dict(self) -> dict[str, Any]:
        return {"adam": self._adam.state_dict(), "bases": self._bases, "sketches": self._sketches}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._adam.load_state_dict(state["adam"])
        self._bases, self._sketches, self._steps = state["bases"], state["sketches"], 1

    @torch.no_grad()
    def step(self, body_rate: float, head_rate: float) -> None:
        parts = list(
            zip(self._matrices, self._bases, self._sketches, self._strong, self._rest, strict=True)
        )
        for weight, basis, sketch, strong, rest in parts:
            assert weight.grad is not None
            if self._steps == 0:
                basis.copy_(torch.svd_lowrank(weight.grad, RANK)[2])
            elif self._steps % _REFRESH_STEPS == 0:
                # One round of power iteration, keeping each direction's sign for Adam's momentum.
                fresh, triangle = torch.linalg.qr(sketch)
                basis.copy_(fresh * triangle.diagonal().sign())
            strong.grad = weight.grad @ basis
            sketch.addmm_(weight.grad.T, strong.grad, beta=_MEMORY)
            rest.grad = weight.grad.addmm_(strong.grad, basis.T, alpha=-1)
        for group, rate in zip(self._adam.param_groups, (body_rate, head_rate), strict=True):
            group["lr"] = rate
        self._adam.step()
        for weight, basis, _, strong, rest in parts:
            weight.add_(rest).addmm_(strong - rest @ basis, basis.T)
            strong.zero_()
            rest.zero_()
        self._steps += 1
