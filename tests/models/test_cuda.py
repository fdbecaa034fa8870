"""There is no GPU to test on, so a stand-in runs the float model on the CPU and calls that CUDA."""

import logging

import numpy as np
import pytest

from yawline._internal.onnx_runtime import onnxruntime
from yawline.errors import InputError
from yawline_models import Estimator, runtime
from yawline_models.card import FLOAT_FILE, SHIPPED

open_real_session = runtime.open_session
without_a_gpu = pytest.mark.skipif(runtime.CUDA in onnxruntime.get_available_providers(), reason="needs the CPU wheel")


class StandIn:
    def __init__(self, fault):
        self.fault, self.shapes = fault, set()

    def open(self, model, provider=runtime.CPU):
        self.session, self.model = open_real_session(model, runtime.CPU), model
        if provider == runtime.CUDA and self.fault == "raises on loading":
            raise RuntimeError("CUDA failure 35")
        return self if provider == runtime.CUDA and self.fault != "falls back" else self.session

    def get_providers(self):
        return [runtime.CUDA, runtime.CPU]

    def run(self, outputs, inputs):
        if self.fault == "raises on running":
            raise RuntimeError("CUDNN failure")
        self.shapes.add(inputs["imagelets"].shape)
        return self.session.run(outputs, inputs)


@pytest.fixture
def gpu(monkeypatch):
    def install(fault=None):
        stand_in = StandIn(fault)
        monkeypatch.setattr(onnxruntime, "get_available_providers", stand_in.get_providers)
        monkeypatch.setattr(onnxruntime, "preload_dlls", lambda: None)
        monkeypatch.setattr(runtime, "open_session", stand_in.open)
        monkeypatch.setattr(runtime, "CUDA_BATCH", 16)
        return stand_in

    return install


@without_a_gpu
def test_demanding_cuda_of_the_cpu_wheel_stops_the_command(cli, tmp_path):
    options = ("--data", tmp_path, "--port", 0, "--ingest", "tcp://127.0.0.1:0")
    assert "wheel is for the CPU alone" in cli("serve", "--device", "cuda", *options, status=2, timeout=120).stderr


@pytest.mark.parametrize("fault", ["falls back", "raises on loading", "raises on running"])
def test_cuda_that_is_listed_but_does_not_work_is_not_believed(gpu, caplog, fault):
    gpu(fault)
    with pytest.raises(InputError, match="not using CUDA"):
        Estimator(device="cuda")
    with caplog.at_level(logging.INFO):
        assert Estimator(device="auto").provider == runtime.CPU
    assert "runs on CPUExecutionProvider" in caplog.text


def test_cuda_sees_one_warmed_shape_and_padding_never_comes_out(gpu):
    stand_in = gpu()
    estimator = Estimator(device="cuda")
    assert stand_in.model == (SHIPPED / FLOAT_FILE).read_bytes()
    assert stand_in.shapes == {(16, 40, 40)}
    imagelets = np.random.default_rng(0).integers(0, 256, (100, 40, 40), dtype=np.uint8)
    alone_deg = [estimator.estimate(imagelet[None]).theta_deg[0] for imagelet in imagelets]
    for count in range(1, 101):
        assert estimator.estimate(imagelets[:count]).theta_deg == pytest.approx(alone_deg[:count], abs=0.01)
    assert stand_in.shapes == {(16, 40, 40)}
