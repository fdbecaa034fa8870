"""Rewrites a symmetric network's weights for `loop`, and lists the steps that it is to take."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from yawline._internal.arrays import Floats, Ints
from yawline._internal.frames import IMAGELET_PX
from yawline_models.levels import known_and_height_table
from yawline_models.symmetry import SQUARE, tied_columns

VIEWS = len(SQUARE.sign)
TRANSFORM = np.array(
    [
        [1, 1, 1, 1, 1, 1, 1, 1],
        [1, 1, -1, -1, 1, 1, -1, -1],
        [1, -1, 1, -1, 1, -1, 1, -1],
        [1, -1, -1, 1, 1, -1, -1, 1],
        [1, 1, 0, 0, -1, -1, 0, 0],
        [0, 0, -1, 1, 0, 0, 1, -1],
        [0, 0, 1, 1, 0, 0, -1, -1],
        [1, -1, 0, 0, -1, 1, 0, 0],
    ]
)
"""The Fourier transform of 8 values, one for each view. The first four results stand alone, and the rest are pairs."""
NORMALISING_EPSILON = 1e-5


class Layout(NamedTuple):
    """What a network's weights do not tell. Only the first layer has padding. Below 0, it cuts the edges off."""

    planes: Floats
    """[256, planes]: what the network is given for each grey level."""
    padding_px: int
    strides: tuple[int, ...]


LAYOUTS = {
    "closeup": Layout(known_and_height_table(), -7, (2, 1, 1, 2)),
    "heights": Layout(known_and_height_table(), 2, (4,)),
    "symmetric": Layout(np.arange(256.0)[:, None] / 128, 2, (2, 2, 1, 1, 2)),
}
"""By the network's name in its card. Strides that are not listed are 1."""


class Program(NamedTuple):
    """Places in the working memory are counted in vectors. A vector holds one value for each of 16 imagelets."""

    planes: Floats
    padding_px: int
    steps: Ints
    """A row for each pixel of each layer: the place of its patch of inputs, the place of its outputs, and its layer."""
    layers: Ints
    """A row for each: its groups of 8 inputs, its outputs a view, and where its `members` and `weights` begin."""
    members: Ints
    """The places of each group's 8 inputs, counted from that of the patch."""
    weights: Floats
    """Of each layer: the least that an output may be, the biases, and five matrices in the order of `in_blocks`."""
    outputs_at: int
    scratch_at: int
    """From here on there is room for one patch's transformed inputs and outputs."""
    size: int


def program_of(layout: Layout, stored: Mapping[str, Floats]) -> Program:
    """`stored` holds the arrays of a model's `weights.npz`."""
    names = sorted((name.removesuffix("weight") for name in stored if name.endswith(".weight")), key=_number)
    side_px, channels = IMAGELET_PX + 2 * layout.padding_px, layout.planes.shape[1]
    inputs_at, free_at, scratch_at, scratch = 0, side_px**2 * channels, 0, 0
    steps, layers, members, weights = np.empty((0, 3), int), [], np.empty(0, int), np.empty(0)
    for layer, name in enumerate(names):
        weight, bias = _normalised(stored, name)
        size_px, stride = round((weight.shape[1] / channels) ** 0.5), (*layout.strides[layer:], 1)[0]
        groups, matrices = transformed(weight, tied_columns(channels, size_px).reshape(VIEWS, -1))
        channel, row, column = np.unravel_index(groups.ravel(), (channels, size_px, size_px))
        layers.append((len(groups), len(weight), len(members), len(weights)))
        members = np.append(members, (row * side_px + column) * channels + channel)
        least = -np.inf if name == names[-1] else 0.0
        weights = np.concatenate([weights, [least], bias, *map(in_blocks, matrices)])
        scratch = max(scratch, VIEWS * (len(groups) + matrices[0].shape[0]))

        corners_px = np.arange(0, side_px - size_px + 1, stride)
        patches = inputs_at + (corners_px[:, None] * side_px + corners_px).ravel() * channels
        side_px, channels = len(corners_px), VIEWS * len(weight)
        # A step reads all its inputs before it writes, so outputs may take the place of inputs that no later step
        # needs. That keeps the work in the CPU's cache. The image stays, since its padding is written only once.
        offsets = np.arange(len(patches)) * channels
        in_place = layer > 0 and (inputs_at + offsets[1:] <= patches[1:]).all()
        inputs_at = inputs_at if in_place else free_at
        free_at = inputs_at + len(patches) * channels
        scratch_at = max(scratch_at, free_at)
        steps = np.concatenate([steps, np.column_stack([patches, inputs_at + offsets, np.full(len(patches), layer)])])
    return Program(
        layout.planes.astype(np.float32),
        layout.padding_px,
        steps.astype(np.int64),
        np.array(layers, np.int64),
        members.astype(np.int64),
        weights.astype(np.float32),
        inputs_at,
        scratch_at,
        scratch_at + scratch,
    )


def _number(name: str) -> int:
    return int(name.split(".")[1])


def _normalised(stored: Mapping[str, Floats], name: str) -> tuple[Floats, Floats]:
    """A layer's weights for view 0, and its biases, with its batch normalisation worked in."""
    mean, variance = (stored[name + part].reshape(VIEWS, -1).mean(0, np.float64) for part in ("mean", "variance"))
    scale = stored[name + "gain"] / np.sqrt(variance + NORMALISING_EPSILON)
    return stored[name + "weight"] * scale[:, None], stored[name + "bias"] - scale * mean


def input_groups(tied: Ints) -> tuple[Ints, Ints]:
    """The inputs in groups of 8 that the symmetries swap among themselves, and how often each stands in its group.

    A pixel on a diagonal is its own mirror image, so it stands twice, with half of the weight each time.
    """
    images = np.argsort(tied, axis=1)
    groups = images[:, images.min(axis=0) == np.arange(images.shape[1])].T
    return groups, np.count_nonzero(groups == groups[:, :1], axis=1)


def transformed(weight: Floats, tied: Ints) -> tuple[Ints, list[Floats]]:
    """The groups of inputs, and the five matrices that act on them."""
    groups, repeats = input_groups(tied)
    whole = weight[:, tied[:, groups].transpose(1, 0, 2)] / repeats[:, None, None]  # [output, group, view, member]
    undoing = TRANSFORM / np.square(TRANSFORM).sum(axis=1, keepdims=True)
    blocks = undoing @ whole @ undoing.T
    blocks = np.pad(blocks, ((0, even_outputs(len(weight)) - len(weight)), (0, 0), (0, 0), (0, 0)))
    pair = blocks[:, :, 4:6, 4:6].transpose(2, 0, 3, 1).reshape(2 * len(blocks), -1)
    return groups, [*(blocks[:, :, single, single] for single in range(4)), pair]


def even_outputs(outputs: int) -> int:
    """A matrix is padded to this many rows, so that it can be cut into blocks of 6 and 4."""
    return max(outputs + outputs % 2, 4)


def in_blocks(matrix: NDArray[Any]) -> NDArray[Any]:
    """Blocks of 6 rows, and at the end up to two of 4, each laid out column by column."""
    blocks = []
    while len(matrix):
        rows = 4 if len(matrix) in (4, 8) else 6
        blocks.append(matrix[:rows].T.ravel())
        matrix = matrix[rows:]
    return np.concatenate(blocks)
