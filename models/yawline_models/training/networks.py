"""The orientation networks. Each takes uint8[N, 40, 40] and gives [N, views, 47], as `yawline_models.card` says."""

import copy
from collections.abc import Callable

import torch
from torch import Tensor, nn

from yawline import angles
from yawline_models.levels import IN_DISC
from yawline_models.training.blocked import blocked
from yawline_models.training.levels import KnownAndHeight
from yawline_models.training.symmetric import VIEWS, SymmetricConv, in_sixteens, one_by_one

OUTPUTS = angles.BINS + 2


class Network(nn.Module):
    """Grey levels are heights, so by default they are only scaled. `standardise` is for imagelets of other kinds.

    With `disc` it sees only the inscribed circle, the part of an imagelet that looks the same however it was turned.
    """

    inside: Tensor

    def __init__(self, layers: nn.Sequential, views: int, *, standardise: bool = False) -> None:
        super().__init__()
        self.layers, self.views, self.standardise, self.disc = layers, views, standardise, False
        self.register_buffer("inside", torch.from_numpy(IN_DISC).float(), persistent=False)

    @property
    def reads_heights(self) -> bool:
        """Whether it gives the grey levels their meaning as heights, and so takes them just as they are."""
        return any(isinstance(layer, KnownAndHeight) for layer in self.layers)

    def forward(self, imagelets: Tensor) -> Tensor:
        levels = imagelets.unsqueeze(1).float()
        if self.disc:
            levels = levels * self.inside
        if self.standardise:
            centred = levels - levels.mean((2, 3), keepdim=True)
            levels = centred / (centred.square().mean((2, 3), keepdim=True) + 1).sqrt()
        elif not self.reads_heights:
            levels = levels * (1 / 128)
        if isinstance(self.layers[-1], SymmetricConv):
            return one_by_one(self.layers(in_sixteens(levels)))[: len(levels)].reshape(-1, self.views, OUTPUTS)
        if self.training:
            levels = levels.to(memory_format=torch.channels_last)
        outputs: Tensor = self.layers(levels)
        return outputs.reshape(-1, self.views, OUTPUTS)

    def plain(self) -> "Network":
        """A copy for export, made of ordinary layers."""
        convs = [layer for layer in self.layers if isinstance(layer, SymmetricConv)]
        layers = blocked(convs, reads_heights=self.reads_heights) if convs else copy.deepcopy(self.layers)
        network = Network(layers, self.views, standardise=self.standardise)
        network.disc = self.disc
        return network.cpu().eval()


def closeup() -> Network:
    """The shipped network. It has the square's symmetry, and tells unknown pixels from low ones.

    It sees only the middle 65 cm of an imagelet, and takes fine steps there, as a child is only 11 pixels wide.
    """
    layers = nn.Sequential(
        KnownAndHeight(dim=3),
        SymmetricConv(2, 96, 4, stride=2, padding=-7),  # 12 px
        SymmetricConv(96, 48, 1),
        SymmetricConv(48, 64, 3),  # 10 px
        SymmetricConv(64, 112, 2, stride=2),  # 5 px
        SymmetricConv(112, 176, 3),  # 3 px
        SymmetricConv(176, 448, 3),  # 1 px
        SymmetricConv(448, 448, 1),
        SymmetricConv(448, VIEWS * OUTPUTS, 1, last=True),
    )
    return Network(layers, VIEWS)


def heights() -> Network:
    """Like `closeup`, but it sees the whole imagelet in coarser steps. It learns less from the same work."""
    layers = nn.Sequential(
        KnownAndHeight(dim=3),
        SymmetricConv(2, 96, 8, stride=4, padding=2),  # 10 px
        SymmetricConv(96, 48, 1),
        SymmetricConv(48, 64, 3),  # 8 px
        SymmetricConv(64, 96, 3),  # 6 px
        SymmetricConv(96, 112, 3),  # 4 px
        SymmetricConv(112, 448, 4),  # 1 px
        SymmetricConv(448, 448, 1),
        SymmetricConv(448, VIEWS * OUTPUTS, 1, last=True),
    )
    return Network(layers, VIEWS)


def symmetric() -> Network:
    """It has the square's symmetry, and suits any grey image, such as the paper's ellipses."""
    layers = nn.Sequential(
        SymmetricConv(1, 32, 6, stride=2, padding=2),  # 20 px
        SymmetricConv(32, 48, 2, stride=2),  # 10 px
        SymmetricConv(48, 64, 3),  # 8 px
        SymmetricConv(64, 96, 3),  # 6 px
        SymmetricConv(96, 160, 2, stride=2),  # 3 px
        SymmetricConv(160, 448, 3),  # 1 px
        SymmetricConv(448, 448, 1),
        SymmetricConv(448, VIEWS * OUTPUTS, 1, last=True),
    )
    return Network(layers, VIEWS)


def conv_block(channels_in: int, channels_out: int, size: int, stride: int = 1, padding: int = 0) -> list[nn.Module]:
    conv = nn.Conv2d(channels_in, channels_out, size, stride, padding, bias=False)
    return [conv, nn.BatchNorm2d(channels_out), nn.ReLU(inplace=True)]


def dense_block(features_in: int, features_out: int) -> list[nn.Module]:
    return [nn.Linear(features_in, features_out, bias=False), nn.BatchNorm1d(features_out), nn.ReLU(inplace=True)]


def strided() -> Network:
    """A small network with no symmetry of its own, so the estimator runs it once for each transform."""
    layers = nn.Sequential(
        *conv_block(1, 16, 4, 2, 1),
        *conv_block(16, 32, 3, 2, 1),
        *conv_block(32, 48, 3, 2, 1),
        *conv_block(48, 64, 3, 1, 1),
        *conv_block(64, 96, 3),
        nn.Flatten(),
        *dense_block(96 * 9, 192),
        nn.Linear(192, OUTPUTS),
    )
    return Network(layers, 1)


def deep() -> Network:
    """Like `strided`, with three times the arithmetic."""
    layers = nn.Sequential(
        *conv_block(1, 24, 4, 2, 1),  # 20 px
        *conv_block(24, 48, 3, 2, 1),  # 10 px
        *conv_block(48, 48, 3, 1, 1),
        *conv_block(48, 96, 3, 2, 1),  # 5 px
        *conv_block(96, 96, 3, 1, 1),
        *conv_block(96, 128, 3),  # 3 px
        nn.Flatten(),
        *dense_block(128 * 9, 256),
        nn.Linear(256, OUTPUTS),
    )
    return Network(layers, 1)


def paper() -> Network:
    """The VGG-like network of Willems et al., with 1.3 M parameters. The widths are our reading of their figure."""

    def convolve(channels_in: int, channels_out: int) -> list[nn.Module]:
        return [nn.Conv2d(channels_in, channels_out, 3, padding=1), nn.ReLU(inplace=True)]

    layers = nn.Sequential(
        *(*convolve(1, 32), *convolve(32, 32), nn.MaxPool2d(2), nn.BatchNorm2d(32)),  # 20 px
        *(*convolve(32, 64), *convolve(64, 64), nn.MaxPool2d(2), nn.BatchNorm2d(64)),  # 10 px
        *(*convolve(64, 64), nn.BatchNorm2d(64)),
        nn.Flatten(),
        nn.Linear(64 * 10 * 10, 186),
        nn.ReLU(inplace=True),
        nn.Linear(186, OUTPUTS),
    )
    return Network(layers, 1, standardise=True)


NETWORKS: dict[str, Callable[[], Network]] = {
    "closeup": closeup,
    "heights": heights,
    "symmetric": symmetric,
    "strided": strided,
    "deep": deep,
    "paper": paper,
}
