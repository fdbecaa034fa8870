"""Convolutions with the square's 8 symmetries built in (group convolutions; Cohen and Welling, 2016).

Channels come in 8 blocks. Block g holds what block 0 would hold if the input had been given transform g. So one
pass answers for all 8 transforms, sharing their work, and at the end is an ordinary convolution with tied weights.
"""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from yawline_models.symmetry import SQUARE

VIEWS = len(SQUARE.sign)


def _tied_index(fields_out: int, fields_in: int, size: int, *, lifting: bool) -> Tensor:
    """For each weight of the whole convolution, which of block 0's it is."""
    views_in = 1 if lifting else VIEWS
    own = np.arange(fields_out * views_in * fields_in * size * size).reshape(fields_out, views_in, -1, size, size)
    products = SQUARE.then(SQUARE)
    product_view = (2 * (products.turn_deg % 360 // 90) + (products.sign < 0)).astype(int).reshape(VIEWS, VIEWS)
    blocks = []
    for view, (turn_deg, sign) in enumerate(zip(*SQUARE, strict=True)):
        undone = np.rot90(own[..., :: int(sign)], -round(turn_deg / 90), axes=(-2, -1))
        blocks.append(undone if lifting else undone[:, np.argsort(product_view[view])])
    return torch.from_numpy(np.concatenate(blocks).reshape(VIEWS * fields_out, -1, size, size))


class SymmetricConv(nn.Module):
    """A convolution, with batch normalisation and ReLU unless it is the `last`. Sizes must divide evenly."""

    index: Tensor
    mean: Tensor
    variance: Tensor

    def __init__(
        self, channels_in: int, channels_out: int, size: int, stride: int = 1, padding: int = 0, *, last: bool = False
    ) -> None:
        super().__init__()
        lifting, fields = channels_in == 1, channels_out // VIEWS
        self.stride, self.padding, self.last = stride, padding, last
        self.weight = nn.Parameter(torch.empty(fields, channels_in * size * size))
        nn.init.normal_(self.weight, std=(0.1 if last else 0.7) / (size * channels_in**0.5))
        self.gain, self.bias = nn.Parameter(torch.ones(fields), not last), nn.Parameter(torch.zeros(fields))
        index = _tied_index(fields, 1 if lifting else channels_in // VIEWS, size, lifting=lifting)
        self.register_buffer("index", index.permute(0, 2, 3, 1).contiguous(), persistent=False)
        self.register_buffer("mean", torch.zeros(channels_out))
        self.register_buffer("variance", torch.ones(channels_out))

    def _whole_weight(self) -> Tensor:
        return self.weight.flatten().index_select(0, self.index.flatten()).view(self.index.shape).permute(0, 3, 1, 2)

    def folded(self) -> tuple[Tensor, Tensor]:
        """The weight and bias of the plain convolution that this is, normalisation included."""
        scale = self.gain / (self.variance.view(VIEWS, -1).mean(0) + 1e-5).sqrt()
        bias = self.bias - scale * self.mean.view(VIEWS, -1).mean(0)
        return self._whole_weight() * scale.repeat(VIEWS)[:, None, None, None], bias.repeat(VIEWS)

    def forward(self, features: Tensor) -> Tensor:
        if self.last or not self.training:
            features = _convolve(features, *self.folded(), self.stride, self.padding)
        else:
            features = _convolve(features, self._whole_weight(), None, self.stride, self.padding)
            gain, bias = self.gain.repeat(VIEWS), self.bias.repeat(VIEWS)
            features = functional.batch_norm(features, self.mean, self.variance, gain, bias, True, 0.05)
        return features if self.last else features.relu_()


def _convolve(features: Tensor, weight: Tensor, bias: Tensor | None, stride: int, padding: int) -> Tensor:
    if padding == 0 and features.shape[2:] == weight.shape[2:]:  # one matrix product trains far faster
        rows = functional.linear(features.permute(0, 2, 3, 1).flatten(1), weight.permute(0, 2, 3, 1).flatten(1), bias)
        return rows[:, :, None, None]
    return functional.conv2d(features, weight, bias, stride, padding)
