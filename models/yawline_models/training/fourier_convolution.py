"""A symmetric convolution for PyTorch on a CPU, with the few multiplications of `yawline_models.fourier`."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from yawline._internal.arrays import Floats, Ints
from yawline_models.fourier import gradients
from yawline_models.fourier.program import VIEWS, even_outputs, in_blocks, input_groups, transformed
from yawline_models.fourier.vectors import WIDTH
from yawline_models.symmetry import tied_columns

Result = TypeVar("Result")


@dataclass(frozen=True)
class _Wiring:
    """Where a layer's inputs and weights go. Groups and rows are padded with zero weights, as the loops ask."""

    groups: int
    rows: int
    patches: Ints
    members: Ints
    columns: Tensor
    """[groups * 8]: the weight of each member."""
    shares: Tensor
    """[groups * 8]: how much of that weight the member gets."""
    forward_order: Ints
    backward_order: Ints
    gradient_order: Ints


@cache
def _weight_transform() -> Tensor:
    """[8, 8]: from the 8 weights of a group to its four single numbers and its 2x2 block."""
    groups, (*singles, pair) = transformed(np.eye(VIEWS), tied_columns(VIEWS, 1).reshape(VIEWS, -1))
    block = pair.reshape(2, VIEWS, 2).transpose(1, 0, 2).reshape(VIEWS, 4)
    return torch.from_numpy(np.hstack([*singles, block])[groups[0]]).float()


@cache
def _wiring(side_px: int, channels: int, size_px: int, stride: int, outputs: int) -> _Wiring:
    real, repeats = input_groups(tied_columns(channels, size_px).reshape(VIEWS, -1))
    groups, rows = even_outputs(len(real)), even_outputs(outputs)
    columns = np.pad(real, ((0, groups - len(real)), (0, 0))).ravel()
    channel, row, column = np.unravel_index(columns, (channels, size_px, size_px))
    corners_px = np.arange(0, side_px - size_px + 1, stride)

    places = np.arange(rows * groups * VIEWS).reshape(rows, groups, VIEWS)
    pair = places[:, :, 4:].reshape(rows, groups, 2, 2).transpose(2, 0, 3, 1).reshape(2 * rows, -1)
    matrices = [*(places[:, :, single] for single in range(4)), pair]
    return _Wiring(
        groups,
        rows,
        patches=(corners_px[:, None] * side_px + corners_px).ravel() * channels,
        members=(row * side_px + column) * channels + channel,
        columns=torch.from_numpy(columns),
        shares=torch.from_numpy(np.pad(1 / repeats, (0, groups - len(real))).repeat(VIEWS)).float(),
        forward_order=np.concatenate([in_blocks(matrix) for matrix in matrices]),
        backward_order=np.concatenate([in_blocks(matrix.T) for matrix in matrices]),
        gradient_order=np.argsort(np.concatenate([matrix.ravel() for matrix in matrices])),
    )


def convolve(features: Tensor, weight: Tensor, size_px: int, stride: int) -> Tensor:
    """`features` is [batches, rows, columns, channels, 16], and `weight` holds a row for each output of view 0."""
    batches, side_px, _, channels, _ = features.shape
    wiring = _wiring(side_px, channels, size_px, stride, len(weight))
    grouped = functional.pad(weight, (0, 0, 0, wiring.rows - len(weight))).index_select(1, wiring.columns)
    matrices = (grouped * wiring.shares).view(-1, VIEWS) @ _weight_transform()
    outputs: Tensor = _Convolution.apply(features.reshape(batches, -1).contiguous(), matrices.flatten(), wiring)  # type: ignore[no-untyped-call]
    side_px = (side_px - size_px) // stride + 1
    outputs = outputs.view(-1, VIEWS, wiring.rows, WIDTH)
    if wiring.rows > len(weight):
        outputs = outputs[:, :, : len(weight)]
    return outputs.reshape(batches, side_px, side_px, -1, WIDTH)


def _shared_out(work: Callable[[slice], Result], batches: int) -> list[Result]:
    """Do the work on as many threads as PyTorch may use, each with its share of the batches."""
    threads = min(torch.get_num_threads(), batches)
    shares = [slice(batches * share // threads, batches * (share + 1) // threads) for share in range(threads)]
    if threads <= 1:
        return list(map(work, shares))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, shares))


def _memory(inputs: Floats, wiring: _Wiring) -> Floats:
    """From PyTorch, which begins it at a cache line."""
    return torch.empty(gradients.memory_floats(inputs.shape[1] // WIDTH, wiring.groups, wiring.rows)).numpy()


def _no_bias(wiring: _Wiring) -> Floats:
    return np.append(-np.inf, np.zeros(max(wiring.groups, wiring.rows))).astype(np.float32)


class _Convolution(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, features: Tensor, matrices: Tensor, wiring: _Wiring) -> Tensor:
        context.save_for_backward(features, matrices)
        context.wiring = wiring
        inputs, weights = features.detach().numpy(), matrices.detach().numpy().take(wiring.forward_order)
        outputs = torch.empty(len(inputs), len(wiring.patches) * VIEWS * wiring.rows * WIDTH)

        def work(share: slice) -> None:
            arrays = inputs[share], outputs.numpy()[share], _memory(inputs, wiring)
            gradients.forward(*arrays, wiring.patches, wiring.members, weights, _no_bias(wiring))

        _shared_out(work, len(inputs))
        return outputs

    @staticmethod
    def backward(context: Any, *of_results: Tensor) -> tuple[Tensor | None, Tensor, None]:
        wiring, of_outputs = context.wiring, of_results[0].contiguous().numpy()
        inputs, matrices = (saved.detach().numpy() for saved in context.saved_tensors)
        wanted = context.needs_input_grad[0]
        of_inputs = torch.empty(len(inputs), inputs.shape[1] * wanted)
        output_members = np.arange(VIEWS * wiring.rows).reshape(VIEWS, -1).T.ravel()
        layer = wiring.patches, wiring.members, output_members, matrices.take(wiring.backward_order), _no_bias(wiring)

        def work(share: slice) -> Floats:
            of_weights: Floats = np.zeros_like(matrices)
            arrays = inputs[share], of_outputs[share], of_inputs.numpy()[share], of_weights, _memory(inputs, wiring)
            gradients.backward(*arrays, *layer)
            return of_weights

        of_weights = np.add.reduce(_shared_out(work, len(inputs))).take(wiring.gradient_order)
        return of_inputs if wanted else None, torch.from_numpy(of_weights), None
