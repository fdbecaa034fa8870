"""Convolutions on small images as plain matrix products, which a CPU trains far faster than its convolution routines.

Features are laid out as [rows, columns, batch, channels], so that each pixel holds one matrix.
"""

from functools import cache

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

_POINTS = (0.0, 1.0, -1.0, 0.5, -0.5, 2.0, -2.0, 0.75, -4 / 3)  # rounding errors stay small with these
_WINOGRAD_PX = range(4, len(_POINTS) + 2)


def convolve(features: Tensor, weight: Tensor, stride: int, padding: int) -> Tensor:
    """`weight` is [rows, columns, channels in, channels out]. Images and kernels are square."""
    if padding:
        features = functional.pad(features, (0, 0, 0, 0, *(padding,) * 4))
    size_px, kernel_px = len(features), len(weight)
    if kernel_px == 3 and stride == 1 and size_px in _WINOGRAD_PX:
        return _winograd(features, weight)
    if kernel_px == 1 and stride == 1:
        return features @ weight[0, 0]
    if kernel_px in (stride, size_px):  # windows that do not overlap are quicker to take apart again
        count = size_px // kernel_px
        windows = features.reshape(count, kernel_px, count, kernel_px, *features.shape[2:]).permute(0, 2, 4, 1, 3, 5)
    else:
        windows = features.unfold(0, kernel_px, stride).unfold(1, kernel_px, stride).movedim(3, -1)
    return windows.flatten(3) @ weight.flatten(0, 2)


@cache
def _matrices(size_px: int, device: torch.device) -> tuple[Tensor, ...]:
    """What transforms a row of the image, the whole kernel, and a row of their products."""

    def powers(terms: int) -> np.ndarray:
        return np.vstack([np.vander(_POINTS[: size_px - 1], terms, increasing=True), np.eye(terms)[-1]])

    matrices = np.linalg.inv(powers(size_px)).T, np.kron(powers(3), powers(3)), powers(size_px - 2).T
    return tuple(torch.tensor(matrix, dtype=torch.float32, device=device) for matrix in matrices)


def _along_rows_and_columns(matrix: Tensor, features: Tensor) -> Tensor:
    rows = (matrix @ features.flatten(1)).view(len(matrix), len(features), -1)
    return torch.bmm(matrix.expand(len(matrix), -1, -1), rows).view(len(matrix), len(matrix), *features.shape[2:])


def _winograd(features: Tensor, weight: Tensor) -> Tensor:
    """Winograd's method (Lavin and Gray, 2016), on the whole image: one product a pixel, in place of nine."""
    for_image, for_kernel, for_products = _matrices(len(features), features.device)
    kernels = (for_kernel @ weight.reshape(9, -1)).view(-1, *weight.shape[2:])
    products = torch.bmm(_along_rows_and_columns(for_image, features).flatten(0, 1), kernels)
    return _along_rows_and_columns(for_products, products.unflatten(0, features.shape[:2]))
