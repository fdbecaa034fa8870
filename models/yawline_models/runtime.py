"""Running a model on the device that was asked for, and on no other."""

import contextlib
import logging
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Literal

import numpy as np

from yawline._internal.arrays import Floats, Pixels
from yawline._internal.frames import IMAGELET_PX
from yawline._internal.onnx_runtime import onnxruntime
from yawline._internal.onnx_wheels import cuda_advice
from yawline.errors import InputError
from yawline_models.card import FLOAT_FILE, Card, read_checked
from yawline_models.forms import ON_GPU, Network, open_fastest
from yawline_models.fourier.vectors import WIDTH
from yawline_models.sessions import CPU, CUDA, open_session, run_session

__all__ = ["CPU", "CUDA", "CUDA_BATCH", "Device", "Runtime", "open_session", "shared_out"]

Device = Literal["auto", "cpu", "cuda"]
CUDA_BATCH = 256
LEAST_PART = WIDTH  # imagelets; the fourier form takes as long for fewer
PARTS_A_THREAD = 6
"""Each thread takes the next part when it is free, so one whose core is busy with other work holds nobody up."""

log = logging.getLogger(__name__)


class Runtime:
    """The model's fastest form on the CPU, or its float form on CUDA, where a new batch shape is slow."""

    def __init__(self, folder: Path, card: Card, device: Device, threads: int) -> None:
        session = None if device == "cpu" else _on_cuda(folder, card)
        if session is None and device == "cuda":
            raise InputError(f"--device cuda: ONNX Runtime is not using CUDA. {cuda_advice()} Or use --device cpu.")
        self._network: Network
        if session:
            self._network, self.choice = partial(run_session, session), ON_GPU
        else:
            self._network, self.choice = open_fastest(folder, card)
        self._threads, self._helpers = threads, ThreadPoolExecutor(max(threads - 1, 1), "model")
        self.provider = CUDA if session else CPU
        if device == "auto":
            log.info("Model %s runs on %s, %s.", card.model_id, self.provider, self.choice.describe())

    def run(self, imagelets: Pixels) -> Floats:
        if self.provider != CUDA:
            return self._on_threads(imagelets)
        padded = np.pad(imagelets, ((0, -len(imagelets) % CUDA_BATCH), (0, 0), (0, 0)))
        batches = np.split(padded, len(padded) // CUDA_BATCH)
        return np.concatenate([self._network(batch) for batch in batches])[: len(imagelets)]

    def _on_threads(self, imagelets: Pixels) -> Floats:
        if (count := min(len(imagelets) // LEAST_PART, self._threads)) < 2:
            return self._network(imagelets)
        parts = shared_out(imagelets, min(PARTS_A_THREAD * count, -(-len(imagelets) // WIDTH)))
        waiting, outputs = iter(range(len(parts))), {}

        def work() -> None:
            for index in waiting:
                outputs[index] = self._network(parts[index])

        helpers = [self._helpers.submit(work) for _ in range(count - 1)]
        work()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
        return np.concatenate([outputs[index] for index in range(len(parts))])


def shared_out(imagelets: Pixels, count: int) -> list[Pixels]:
    """About equal parts. They are cut at multiples of 16, since the fourier form takes as long for fewer."""
    vectors = -(-len(imagelets) // WIDTH)
    cuts = [WIDTH * -(-vectors * part // count) for part in range(count + 1)]
    return [imagelets[start:stop] for start, stop in pairwise(cuts)]


def _on_cuda(folder: Path, card: Card) -> onnxruntime.InferenceSession | None:
    """A warm session that really runs on CUDA. That CUDA is listed as available proves nothing."""
    if CUDA not in onnxruntime.get_available_providers():
        return None
    model = read_checked(folder, card, FLOAT_FILE)
    try:
        with contextlib.redirect_stdout(sys.stderr):  # ONNX Runtime prints its complaints, and output may be a table
            onnxruntime.preload_dlls()
            session = open_session(model, CUDA)
        if session.get_providers()[0] != CUDA:
            raise RuntimeError("its libraries did not load")
        run_session(session, np.zeros((CUDA_BATCH, IMAGELET_PX, IMAGELET_PX), dtype=np.uint8))
    except Exception as error:  # ONNX Runtime's errors have no narrower base
        log.warning("CUDA cannot be used: %s", " ".join(str(error).split()))
        return None
    return session
