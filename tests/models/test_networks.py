"""The quick ways in which networks are trained and served give what the plain ways give."""

import numpy as np
import pytest
import torch
from torch.nn import functional

from yawline_models.training.levels import known_and_height
from yawline_models.training.networks import NETWORKS
from yawline_models.training.products import convolve


@pytest.mark.parametrize(
    ("size_px", "kernel_px", "stride", "padding"),
    [(10, 3, 1, 0), (8, 3, 1, 0), (6, 3, 1, 1), (12, 3, 1, 0), (3, 3, 1, 0), (6, 2, 2, 0), (5, 1, 1, 0), (40, 8, 4, 2)],
)
def test_matrix_products_give_a_convolution_and_its_gradients(size_px, kernel_px, stride, padding):
    torch.manual_seed(0)
    images = torch.randn(3, 5, size_px, size_px, requires_grad=True)
    weight = torch.randn(4, 5, kernel_px, kernel_px, requires_grad=True)
    plain = functional.conv2d(images, weight, None, stride, padding)
    quick = convolve(images.permute(2, 3, 0, 1), weight.permute(2, 3, 1, 0), stride, padding).permute(2, 3, 0, 1)
    results = [(out, *torch.autograd.grad(out.square().sum(), (images, weight))) for out in (quick, plain)]
    for found, expected in zip(*results, strict=True):
        assert (found - expected).abs().max() < 1e-3 * expected.abs().max()


@pytest.mark.parametrize("kind", ["heights", "symmetric"])
def test_the_exported_layout_gives_the_same_outputs(kind):
    torch.manual_seed(0)
    network, rng = NETWORKS[kind](), np.random.default_rng(0)
    imagelets = torch.from_numpy(rng.integers(-100, 256, (16, 40, 40)).clip(0).astype(np.uint8))
    with torch.no_grad():
        for _ in range(20):  # so that the normalisation has something to fold in
            network(imagelets)
        expected = network.eval()(imagelets)
        assert (network.plain()(imagelets) - expected).abs().max() < 2e-3 * expected.abs().max()


def test_an_unknown_pixel_is_not_a_low_one():
    known, height = known_and_height(torch.tensor([[0.0, 1.0, 166.0, 220.0]]), 0)
    assert known.tolist() == [0, 1, 1, 1]
    assert height[1] < height[0] == height[2] == 0 < height[3]
