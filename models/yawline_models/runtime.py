"""Running a model in ONNX Runtime, on the device that was asked for and no other."""

import contextlib
import logging
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Literal

import numpy as np

from yawline._internal.arrays import Floats, Pixels
from yawline._internal.frames import IMAGELET_PX
from yawline._internal.onnx_runtime import onnxruntime
from yawline._internal.onnx_wheels import cuda_advice
from yawline.errors import InputError
from yawline_models.card import FLOAT_FILE, INT8_FILE, Card, read_checked

Device = Literal["auto", "cpu", "cuda"]
CPU, CUDA = "CPUExecutionProvider", "CUDAExecutionProvider"
CUDA_BATCH = 256
LEAST_PART = 16  # imagelets; for fewer, another thread costs more than it saves

log = logging.getLogger(__name__)


def open_session(model: bytes, provider: str = CPU) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # its own threads share out one small image at a time, and gain little
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.add_session_config_entry("session.inter_op.allow_spinning", "0")
    settings = {"cudnn_conv_algo_search": "HEURISTIC"} if provider == CUDA else {}
    session = onnxruntime.InferenceSession(model, options, providers=[(provider, settings)], enable_fallback=False)
    session.disable_fallback()
    return session


class Runtime:
    """The int8 model on the CPU, or the float one on CUDA, where int8 has no kernels and a new batch shape is slow."""

    def __init__(self, folder: Path, card: Card, device: Device, threads: int) -> None:
        session = None if device == "cpu" else _on_cuda(folder, card)
        if session is None and device == "cuda":
            raise InputError(f"--device cuda: ONNX Runtime is not using CUDA. {cuda_advice()} Or use --device cpu.")
        self._session = session or open_session(read_checked(folder, card, INT8_FILE))
        self._threads, self._helpers = threads, ThreadPoolExecutor(max(threads - 1, 1), "model")
        self.provider: str = self._session.get_providers()[0]
        if device == "auto":
            log.info("Model %s runs on %s.", card.model_id, self.provider)

    def run(self, imagelets: Pixels) -> Floats:
        if self.provider != CUDA:
            return self._on_threads(imagelets)
        padded = np.pad(imagelets, ((0, -len(imagelets) % CUDA_BATCH), (0, 0), (0, 0)))
        batches = np.split(padded, len(padded) // CUDA_BATCH)
        return np.concatenate([_run(self._session, batch) for batch in batches])[: len(imagelets)]

    def _on_threads(self, imagelets: Pixels) -> Floats:
        if (count := min(len(imagelets) // LEAST_PART, self._threads)) < 2:
            return _run(self._session, imagelets)
        own, *others = np.array_split(imagelets, count)
        helped = [self._helpers.submit(_run, self._session, part) for part in others]
        return np.concatenate([_run(self._session, own), *(part.result() for part in helped)])


def _run(session: onnxruntime.InferenceSession, imagelets: Pixels) -> Floats:
    return np.asarray(session.run(None, {"imagelets": imagelets})[0])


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
        _run(session, np.zeros((CUDA_BATCH, IMAGELET_PX, IMAGELET_PX), dtype=np.uint8))
    except Exception as error:  # ONNX Runtime's errors have no narrower base
        log.warning("CUDA cannot be used: %s", " ".join(str(error).split()))
        return None
    return session
