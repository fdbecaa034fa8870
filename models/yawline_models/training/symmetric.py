"""Convolutions with the square's 8 symmetries built in (group convolutions; Cohen and Welling, 2016).

Channels come in 8 blocks. Block g holds what block 0 would hold if the input had been given transform g. So one
pass answers for all 8 transforms, sharing their work, and at the end is an ordinary convolution with tied weights.
"""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from yawline_models.fourier.program import NORMALISING_EPSILON
from yawline_models.fourier.vectors import WIDTH
from yawline_models.symmetry import SQUARE, tied_columns
from yawline_models.training.fourier_convolution import convolve
from yawline_models.training.normalising import NormalisedRelu

VIEWS = len(SQUARE.sign)
MOMENTUM = 0.05


def _tied_index(fields_out: int, channels_in: int, size: int) -> Tensor:
    """For each weight of the whole convolution, which of block 0's it is."""
    starts = np.arange(fields_out).reshape(-1, 1, 1, 1) * channels_in * size * size
    return torch.from_numpy((tied_columns(channels_in, size)[:, None] + starts).reshape(-1, channels_in, size, size))


def in_sixteens(images: Tensor) -> Tensor:
    """From [N, channels, rows, columns] to [batches, rows, columns, channels, 16]. Repeats fill the last batch."""
    if len(images) % WIDTH:
        images = images[torch.arange(len(images) + -len(images) % WIDTH, device=images.device) % len(images)]
    return images.reshape(-1, WIDTH, *images.shape[1:]).permute(0, 3, 4, 2, 1).contiguous()


def one_by_one(features: Tensor) -> Tensor:
    """The reverse of `in_sixteens`, with the repeats at the end."""
    return features.permute(0, 4, 3, 1, 2).flatten(0, 1)


class SymmetricConv(nn.Module):
    """A convolution, with batch normalisation and ReLU unless it is the `last`. Sizes must divide evenly.

    Features are laid out as `in_sixteens` gives them. Fewer than 8 input channels are planes of the image itself.
    A `padding` below 0 cuts that many pixels off each edge.
    """

    index: Tensor
    mean: Tensor
    variance: Tensor

    def __init__(
        self, channels_in: int, channels_out: int, size: int, stride: int = 1, padding: int = 0, *, last: bool = False
    ) -> None:
        super().__init__()
        fields = channels_out // VIEWS
        self.size, self.stride, self.padding, self.last = size, stride, padding, last
        self.weight = nn.Parameter(torch.empty(fields, channels_in * size * size))
        nn.init.normal_(self.weight, std=(0.1 if last else 0.7) / (size * channels_in**0.5))
        self.gain, self.bias = nn.Parameter(torch.ones(fields), not last), nn.Parameter(torch.zeros(fields))
        index = _tied_index(fields, channels_in, size)
        self.register_buffer("index", index, persistent=False)
        self.register_buffer("mean", torch.zeros(channels_out))
        self.register_buffer("variance", torch.ones(channels_out))

    def _whole_weight(self) -> Tensor:
        return self.weight.flatten().index_select(0, self.index.flatten()).view(self.index.shape)

    def _scale_and_shift(self) -> tuple[Tensor, Tensor]:
        scale = self.gain / (self.variance.view(VIEWS, -1).mean(0) + NORMALISING_EPSILON).sqrt()
        return scale, self.bias - scale * self.mean.view(VIEWS, -1).mean(0)

    def folded(self) -> tuple[Tensor, Tensor]:
        """The weight and bias of the `nn.Conv2d` that does the same, normalisation included."""
        scale, shift = self._scale_and_shift()
        return self._whole_weight() * scale.repeat(VIEWS)[:, None, None, None], shift.repeat(VIEWS)

    def forward(self, features: Tensor) -> Tensor:
        compiled = features.device.type == "cpu" and features.dtype == torch.float32
        if self.padding:
            features = functional.pad(features, (0, 0, 0, 0, *(self.padding,) * 4))
        if compiled:
            features = convolve(features, self.weight, self.size, self.stride)
        else:
            features = in_sixteens(functional.conv2d(one_by_one(features), self._whole_weight(), None, self.stride))

        fields = features.view(-1, len(self.gain), WIDTH)
        if self.last or not self.training:
            scale, shift = self._scale_and_shift()
            fields = torch.addcmul(shift[:, None], fields, scale[:, None])
            return (fields if self.last else fields.relu_()).view(features.shape)
        if compiled:
            fields, mean, variance = NormalisedRelu.apply(fields, self.gain, self.bias)  # type: ignore[no-untyped-call]
        else:
            variance, mean = torch.var_mean(fields.detach(), (0, 2), correction=0)
            fields = functional.batch_norm(fields, None, None, self.gain, self.bias, training=True).relu_()
        self.mean.lerp_(mean.repeat(VIEWS), MOMENTUM)
        self.variance.lerp_(variance.repeat(VIEWS), MOMENTUM)
        return fields.view(features.shape)
