"""The networks that judge whether a peak of the height map is a head. The harder a peak is, the more work it gets.

1. The screen, a very small network, sets aside the peaks that are plainly no head. That is about half of them.
2. The head network scores the others, and says where the centre of each head lies.
3. A peak whose score is doubtful is scored again in mirror image, and the scores are averaged.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from yawline._internal.arrays import Floats, Ints, Pixels
from yawline._internal.onnx_runtime import onnxruntime

NETWORK_PATH = Path(__file__).with_name("heads.onnx")
SCREEN_PATH = Path(__file__).with_name("head_screen.onnx")
SCREEN_LOG_ODDS = -0.5  # the screen passes on whatever it rates higher
DOUBTFUL_SCORES = (0.15, 0.9)


class Judged(NamedTuple):
    """The peaks that passed the screen."""

    rows: Ints
    score: Floats
    """float32[N]: the chance that each is a head."""
    offset_m: Floats
    """float32[N, 3]: from each peak to the top of its head, over the head's centre."""


@cache
def _session(path: Path) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.enable_mem_pattern = False  # the batch's size changes with every frame
    return onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])


def judge(patches: Pixels, peak_m: Floats) -> Judged:
    """`patches` is uint8[N, 3, 32, 32], and `peak_m` is float32[N], the height of each peak above the ground."""
    rows = np.zeros(0, np.int64)
    if len(patches):
        rows = (_session(SCREEN_PATH).run(None, {"patches": patches})[0] > SCREEN_LOG_ODDS).nonzero()[0]
    if not len(rows):
        return Judged(rows, np.zeros(0, np.float32), np.zeros((0, 3), np.float32))
    patches, peak_m = patches.take(rows, axis=0), peak_m[rows]
    score, offset_m = _session(NETWORK_PATH).run(None, {"patches": patches, "peak_m": peak_m})
    doubtful = ((score > DOUBTFUL_SCORES[0]) & (score < DOUBTFUL_SCORES[1])).nonzero()[0]
    if len(doubtful):
        score[doubtful] = _second_look(patches[doubtful], peak_m[doubtful], score[doubtful])
    return Judged(rows, score, offset_m)


def _second_look(patches: Pixels, peak_m: Floats, score: Floats) -> Floats:
    """The network makes other mistakes on a mirror image, so the mean of its scores is more often right."""
    mirrored = [patches.swapaxes(-1, -2), patches[..., ::-1, :]]
    inputs = {"patches": np.concatenate(mirrored), "peak_m": np.tile(peak_m, len(mirrored))}
    others = _session(NETWORK_PATH).run(["score"], inputs)[0].reshape(len(mirrored), -1)
    return np.asarray((score + others.sum(axis=0)) / (1 + len(mirrored)))
