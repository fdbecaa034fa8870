"""The quick ways in which networks are trained and served give what the plain ways give."""

import copy

import numpy as np
import pytest
import torch

from yawline_models.training.levels import known_and_height
from yawline_models.training.networks import NETWORKS
from yawline_models.training.symmetric import SymmetricConv, in_sixteens


@pytest.fixture(params=[1, 2])
def threads(request):
    before = torch.get_num_threads()
    torch.set_num_threads(request.param)
    yield
    torch.set_num_threads(before)


@pytest.mark.parametrize("last", [False, True])
@pytest.mark.parametrize(
    ("side_px", "channels_in", "channels_out", "size_px", "stride", "padding"),
    [
        (40, 2, 32, 8, 4, 2),
        (40, 2, 16, 4, 2, -7),
        (12, 1, 16, 6, 2, 2),
        (7, 24, 40, 3, 1, 0),
        (6, 16, 80, 2, 2, 0),
        (1, 56, 376, 1, 1, 0),
    ],
)
def test_the_compiled_layer_learns_as_pytorchs_own_convolution_does(
    threads, last, side_px, channels_in, channels_out, size_px, stride, padding
):
    torch.manual_seed(0)
    compiled = SymmetricConv(channels_in, channels_out, size_px, stride, padding, last=last)
    plain = copy.deepcopy(compiled).double()  # Anything but float32 on a CPU goes the way that a GPU does.
    features, results = in_sixteens(torch.randn(35, channels_in, side_px, side_px)), []
    for layer in (compiled, plain):
        inputs = features.to(layer.weight.dtype).requires_grad_()
        outputs = layer(inputs)
        learnt = [inputs, *(weight for weight in layer.parameters() if weight.requires_grad)]
        results.append((outputs, layer.mean, layer.variance, *torch.autograd.grad(outputs.pow(3).sum(), learnt)))
    for found, expected in zip(*results, strict=True):
        assert (found - expected).abs().max() <= 1e-3 * expected.abs().max()


@pytest.mark.parametrize("kind", ["closeup", "heights", "symmetric"])
def test_the_exported_layout_gives_the_same_outputs(kind):
    torch.manual_seed(0)
    network, rng = NETWORKS[kind](), np.random.default_rng(0)
    imagelets = torch.from_numpy(rng.integers(-100, 256, (21, 40, 40)).clip(0).astype(np.uint8))
    with torch.no_grad():
        for _ in range(20):  # so that the normalisation has something to fold in
            network(imagelets)
        expected = network.eval()(imagelets)
        assert (network.plain()(imagelets) - expected).abs().max() < 2e-3 * expected.abs().max()


def test_an_unknown_pixel_is_not_a_low_one():
    known, height = known_and_height(torch.tensor([[0.0, 1.0, 166.0, 220.0]]), 0)
    assert known.tolist() == [0, 1, 1, 1]
    assert height[1] < height[0] == height[2] == 0 < height[3]
