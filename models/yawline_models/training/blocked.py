"""The symmetric network's arithmetic, laid out for ONNX Runtime, which runs it a third faster so.

Its kernels are slow on a single input channel, and take a convolution one image at a time. So the first layer works
on square blocks of pixels as channels, and the layers that have one pixel left are matrix products over the batch.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from yawline._internal.frames import IMAGELET_PX
from yawline_models.training.levels import KnownAndHeight
from yawline_models.training.symmetric import SymmetricConv


class _Blocks(nn.Module):
    """To [N, rows, columns, the pixels of a block]."""

    def __init__(self, block_px: int, padding_px: int) -> None:
        super().__init__()
        self.block_px, self.padding_px = block_px, padding_px

    def forward(self, levels: Tensor) -> Tensor:
        size_px, blocks = self.block_px, (IMAGELET_PX + 2 * self.padding_px) // self.block_px
        padded = functional.pad(levels, (self.padding_px,) * 4).reshape(-1, blocks, size_px, blocks, size_px)
        return padded.permute(0, 1, 3, 2, 4).reshape(-1, blocks, blocks, size_px**2)


class _ChannelsFirst(nn.Module):
    def forward(self, features: Tensor) -> Tensor:
        return features.permute(0, 3, 1, 2)


class _Rows(nn.Module):
    def __init__(self, length: int) -> None:
        super().__init__()
        self.length = length

    def forward(self, features: Tensor) -> Tensor:
        return features.permute(0, 2, 3, 1).reshape(-1, self.length)


def _layer(weight: Tensor, bias: Tensor, stride: int = 1) -> nn.Module:
    outputs, inputs = weight.shape[:2]
    layer = nn.Linear(inputs, outputs) if weight.ndim == 2 else nn.Conv2d(inputs, outputs, weight.shape[2], stride)
    layer.load_state_dict({"weight": weight, "bias": bias})
    return layer


def _as_matrix(weight: Tensor) -> Tensor:
    return weight.permute(0, 2, 3, 1).flatten(1)


def blocked(convs: list[SymmetricConv], *, reads_heights: bool) -> nn.Sequential:
    """From the layers of any of the networks that are made of `SymmetricConv`."""
    first, second, middle, dense = convs[0].folded(), convs[1].folded(), convs[2:-3], [c.folded() for c in convs[-3:]]
    block_px = convs[0].stride * convs[1].stride
    if convs[1].stride == 2:
        # The first layer gives each 2x2 of its pixels side by side, so that the second needs only that one place.
        shifted = [functional.pad(first[0], (x, 2 - x, y, 2 - y)) for y in (0, 2) for x in (0, 2)]
        first = torch.cat(shifted), first[1].repeat(len(shifted))
        second = _as_matrix(second[0])[:, :, None, None], second[1]
    hidden = [
        _layer(functional.pixel_unshuffle(first[0], block_px), first[1]),
        _layer(*second),
        *(_layer(*conv.folded(), conv.stride) for conv in middle),
    ]
    blocks = _Blocks(block_px, convs[0].padding)
    layers = nn.Sequential(blocks, *[KnownAndHeight(dim=3)] * reads_heights, _ChannelsFirst())
    layers.extend([part for layer in hidden for part in (layer, nn.ReLU())])
    layers.append(_Rows(dense[0][0][0].numel()))
    for weight, bias in dense:
        layers.extend([_layer(_as_matrix(weight), bias), nn.ReLU()])
    del layers[-1]
    return layers
