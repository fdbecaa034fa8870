"""The bridge's head network: is this peak of the height map a head, and where exactly is it?"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from yawline._internal.arrays import Floats, Ints, Pixels
from yawline_models.training.levels import known_and_height
from yawline_models.training.networks import conv_block, dense_block

OFFSET_UNIT_M = 0.1
OFFSET_WEIGHT = 1.5
EVALUATION_BATCH = 1024


class HeadNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.trunk = nn.Sequential(
            *conv_block(4, 16, 2, 2),  # 16 px
            *conv_block(16, 32, 3, 2, 1),  # 8 px
            *conv_block(32, 32, 3),  # 6 px
            *conv_block(32, 64, 2, 2),  # 3 px
            nn.Flatten(),
        )
        self.judge = nn.Sequential(*dense_block(64 * 9 + 1, 160), *dense_block(160, 96), nn.Linear(96, 4))

    def raw(self, patches: Tensor, peak_m: Tensor) -> Tensor:
        """[N, 4]: the log-odds of a head, then the way to it in units of 10 cm."""
        measured, others = patches.float().split([1, 2], dim=1)
        levels = torch.cat([known_and_height(measured, 1), others * (1 / 128)], dim=1)
        features = self.trunk(levels.contiguous(memory_format=torch.channels_last) if self.training else levels)
        outputs: Tensor = self.judge(torch.cat([features, 4 * (peak_m[:, None] - 1.5)], dim=1))
        return outputs

    def forward(self, patches: Tensor, peak_m: Tensor) -> tuple[Tensor, Tensor]:
        outputs = self.raw(patches, peak_m)
        return outputs[:, 0].sigmoid(), outputs[:, 1:] * OFFSET_UNIT_M


@dataclass(frozen=True)
class Peaks:
    patches: Pixels
    peak_m: Floats
    is_head: Floats
    """1, 0, or NaN where either answer would do."""
    offset_m: Floats


@dataclass(frozen=True)
class HeadTask:
    training: Peaks
    validation: Peaks

    def __len__(self) -> int:
        return len(self.training.patches)

    def loss(self, network: nn.Module, rows: Ints, rng: np.random.Generator) -> Tensor:
        patches, offset_m = self.training.patches[rows], self.training.offset_m[rows]
        flip_x, flip_y, swap = rng.integers(2, size=3)
        if flip_x:
            patches, offset_m = patches[..., ::-1], offset_m * [-1, 1, 1]
        if flip_y:
            patches, offset_m = patches[..., ::-1, :], offset_m * [1, -1, 1]
        if swap:
            patches, offset_m = patches.swapaxes(-1, -2), offset_m[:, [1, 0, 2]] * [-1, -1, 1]
        return _loss(network, Peaks(patches.copy(), self.training.peak_m[rows], self.training.is_head[rows], offset_m))

    def error(self, network: nn.Module) -> float:
        columns = vars(self.validation).values()
        starts = range(0, len(self.validation.patches), EVALUATION_BATCH)
        batches = (Peaks(*(column[at : at + EVALUATION_BATCH] for column in columns)) for at in starts)
        return float(np.mean([_loss(network, batch).item() for batch in batches]))


def _loss(network: nn.Module, peaks: Peaks) -> Tensor:
    assert isinstance(network, HeadNetwork)
    outputs = network.raw(torch.from_numpy(peaks.patches), torch.from_numpy(peaks.peak_m))
    is_head, offset = torch.from_numpy(peaks.is_head), torch.from_numpy(peaks.offset_m).float() / OFFSET_UNIT_M
    judged = functional.binary_cross_entropy_with_logits(
        outputs[:, 0], is_head.nan_to_num(), (~is_head.isnan()).float()
    )
    placed = functional.smooth_l1_loss(outputs[:, 1:], offset, reduction="none", beta=0.1).mean(dim=1)
    return judged + OFFSET_WEIGHT * (placed * (is_head != 0)).mean()
