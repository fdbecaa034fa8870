"""Batch normalisation and ReLU in one step on a CPU, for values that are laid out as [rows, fields, 16].

PyTorch's own routine is slow on such short runs of 16 values.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from yawline._internal.arrays import Floats
from yawline._internal.compiled import kernel
from yawline_models.fourier.program import NORMALISING_EPSILON
from yawline_models.fourier.vectors import WIDTH


@kernel
def _add_moments(values: Floats, sums: Floats, squares: Floats) -> None:
    for row in range(len(values)):
        for column in range(values.shape[1]):
            sums[column] += values[row, column]
            squares[column] += values[row, column] * values[row, column]


@kernel
def _scale(values: Floats, scale: Floats, shift: Floats, results: Floats) -> None:
    for row in range(len(values)):
        for column in range(values.shape[1]):
            results[row, column] = max(values[row, column] * scale[column] + shift[column], np.float32(0))


@kernel
def _add_passed(values: Floats, scale: Floats, shift: Floats, gradient: Floats, sums: Floats, products: Floats) -> None:
    """Add up the gradient that ReLU lets through, and its products with the values."""
    for row in range(len(values)):
        for column in range(values.shape[1]):
            passed = gradient[row, column] * np.float32(values[row, column] * scale[column] + shift[column] > 0)
            sums[column] += passed
            products[column] += passed * values[row, column]


@kernel
def _pass_back(
    values: Floats, scale: Floats, shift: Floats, gradient: Floats, slope: Floats, offset: Floats, results: Floats
) -> None:
    for row in range(len(values)):
        for column in range(values.shape[1]):
            value = values[row, column]
            passed = gradient[row, column] * np.float32(value * scale[column] + shift[column] > 0)
            results[row, column] = passed * scale[column] + value * slope[column] + offset[column]


def _by_column(one: Floats, other: Floats) -> tuple[Floats, Floats]:
    """From a value for each field to one for each of its 16 columns."""
    return one.astype(np.float32).repeat(WIDTH), other.astype(np.float32).repeat(WIDTH)


def _means(sums: Floats, rows: int) -> Floats:
    """From two rows of sums by column to two rows of means by field."""
    return np.asarray(sums.reshape(2, -1, WIDTH).mean(axis=2, dtype=np.float64) / rows)


class NormalisedRelu(torch.autograd.Function):
    """`apply(values, gain, bias)` gives the results, and each field's mean and variance."""

    @staticmethod
    def forward(context: Any, features: Tensor, gain: Tensor, bias: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        values = features.detach().flatten(1).numpy()
        sums, results = np.zeros((2, values.shape[1]), np.float32), torch.empty(features.shape)
        _add_moments(values, sums[0], sums[1])
        mean, square = _means(sums, len(values))
        variance = np.maximum(square - mean**2, 0)
        deviation = np.sqrt(variance + NORMALISING_EPSILON)
        scale = gain.detach().numpy() / deviation
        shift = bias.detach().numpy() - scale * mean
        _scale(values, *_by_column(scale, shift), results.flatten(1).numpy())
        context.save_for_backward(features)
        context.by_field = mean, deviation, scale, shift
        moments = torch.from_numpy(mean).float(), torch.from_numpy(variance).float()
        context.mark_non_differentiable(*moments)
        return results, *moments

    @staticmethod
    def backward(context: Any, *of_results: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        (features,), (mean, deviation, scale, shift) = context.saved_tensors, context.by_field
        values, gradient = features.detach().flatten(1).numpy(), of_results[0].contiguous().flatten(1).numpy()
        sums, of_values = np.zeros((2, values.shape[1]), np.float32), torch.empty(features.shape)
        _add_passed(values, *_by_column(scale, shift), gradient, sums[0], sums[1])
        passed, product = _means(sums, len(values))
        of_gain = (product - passed * mean) / deviation
        slope = -scale * of_gain / deviation
        line = _by_column(slope, -scale * passed - slope * mean)
        _pass_back(values, *_by_column(scale, shift), gradient, *line, of_values.flatten(1).numpy())
        count = len(values) * WIDTH
        return of_values, torch.from_numpy(count * of_gain).float(), torch.from_numpy(count * passed).float()
