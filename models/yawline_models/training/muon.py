"""Muon (Jordan et al., 2024) for the hidden layers, and AdamW for the rest.

In the short runs that a CPU allows, it learns rare cases much sooner than Adam does. `torch.optim.Muon` works in
bfloat16, which most CPUs only emulate.
"""

from typing import Any

import torch
from torch import Tensor, nn

RATE_OVER_ADAM = 3.75
MOMENTUM = 0.9
NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)
ITERATIONS = 5


def _orthogonalised(matrix: Tensor) -> Tensor:
    """The same singular vectors, with all singular values near 1."""
    a, b, c = NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-9)
    for _ in range(ITERATIONS):
        gram = matrix @ matrix.T
        matrix = a * matrix + (b * gram + c * gram @ gram) @ matrix
    return matrix


class Muon(torch.optim.AdamW):
    def __init__(self, network: nn.Module, weight_decay: float) -> None:
        *hidden, last = [weight for weight in network.parameters() if weight.ndim > 1]
        others = [last, *(weight for weight in network.parameters() if weight.ndim <= 1)]
        groups = [{"params": hidden, "weight_decay": weight_decay}, {"params": others, "weight_decay": 0.0}]
        super().__init__(groups, betas=(0.9, 0.98))

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        hidden = self.param_groups[0]
        rate = hidden["lr"] * RATE_OVER_ADAM
        for weight in hidden["params"]:
            state = self.state[weight]
            if not state:
                state.update(step=torch.zeros(()), momentum=torch.zeros_like(weight))  # AdamW loads only with a step
            ahead = weight.grad.lerp(state["momentum"].lerp_(weight.grad, 1 - MOMENTUM), MOMENTUM)
            weight.mul_(1 - rate * hidden["weight_decay"])
            weight.sub_(_orthogonalised(ahead.flatten(1)).view(weight.shape), alpha=rate)
            weight.grad = None  # so that AdamW passes it by
        return super().step(closure)
