"""Runs a `Program` on 16 imagelets at a time. An imagelet's answer does not depend on the others in its batch."""

import threading

import numpy as np

from yawline._internal.arrays import Floats, Ints, Pixels
from yawline._internal.compiled import kernel
from yawline._internal.frames import IMAGELET_PX
from yawline_models.fourier.program import VIEWS, Program
from yawline_models.fourier.vectors import WIDTH, add, larger, load, multiply_add, repeat, store, subtract, zeros
from yawline_models.levels import IN_DISC

_CACHE_LINE_BYTES = 64


class FourierNetwork:
    """Call it with uint8[N, 40, 40] imagelets, from any thread, to get what the model's ONNX files give.

    With `disc`, the network sees only the inscribed circle of an imagelet.
    """

    def __init__(self, program: Program, *, disc: bool = False) -> None:
        self._program, self._disc, self._of_thread = program, disc, threading.local()

    def __call__(self, imagelets: Pixels) -> Floats:
        program = self._program
        if not hasattr(self._of_thread, "memory"):
            memory = np.zeros((program.size + 1) * WIDTH, np.float32)
            self._of_thread.memory = memory[-memory.ctypes.data % _CACHE_LINE_BYTES // memory.itemsize :]
        outputs = np.empty((len(imagelets), VIEWS * program.layers[-1, 1]), np.float32)
        pixels = (imagelets * IN_DISC if self._disc else imagelets).reshape(-1, IMAGELET_PX**2)
        pixels.flags.writeable = False  # Some callers' are read-only, and each kind of array is compiled separately.
        _run(pixels, outputs, self._of_thread.memory, *program[:-1])
        return outputs.reshape(len(imagelets), VIEWS, program.layers[-1, 1])


@kernel
def transform_patch(memory: Floats, patch: int, members: Ints, first: int, groups: int, to: int) -> None:
    """Multiply each group of a patch by `TRANSFORM`. The results are stored by their row in that matrix."""
    for group in range(groups):
        at = np.uint64(first + VIEWS * group)
        x0, x1 = load(memory, patch + members[at]), load(memory, patch + members[at + np.uint64(1)])
        x2, x3 = load(memory, patch + members[at + np.uint64(2)]), load(memory, patch + members[at + np.uint64(3)])
        x4, x5 = load(memory, patch + members[at + np.uint64(4)]), load(memory, patch + members[at + np.uint64(5)])
        x6, x7 = load(memory, patch + members[at + np.uint64(6)]), load(memory, patch + members[at + np.uint64(7)])
        s0, s1, s2, s3 = add(x0, x1), add(x2, x3), add(x4, x5), add(x6, x7)
        d0, d1, d2, d3 = subtract(x0, x1), subtract(x2, x3), subtract(x4, x5), subtract(x6, x7)
        store(memory, to + group, add(add(s0, s2), add(s1, s3)))
        store(memory, to + group + groups, subtract(add(s0, s2), add(s1, s3)))
        store(memory, to + group + 2 * groups, add(add(d0, d2), add(d1, d3)))
        store(memory, to + group + 3 * groups, subtract(add(d0, d2), add(d1, d3)))
        store(memory, to + group + 4 * groups, subtract(s0, s2))
        store(memory, to + group + 5 * groups, subtract(d3, d1))
        store(memory, to + group + 6 * groups, subtract(s1, s3))
        store(memory, to + group + 7 * groups, subtract(d0, d2))


@kernel
def _multiply(memory: Floats, inputs: int, columns: int, weights: Floats, at: int, to: int, rows: int) -> None:
    """A matrix times a column of vectors. The sums of 6 rows fill the registers of a CPU with AVX2."""
    while rows > 0:
        a = b = c = d = e = f = zeros()
        block = 4 if rows == 4 or rows == 8 else 6
        if block == 4:
            for column in range(columns):
                x, w = load(memory, inputs + column), at + 4 * column
                a, b = multiply_add(x, repeat(weights, w), a), multiply_add(x, repeat(weights, w + 1), b)
                c, d = multiply_add(x, repeat(weights, w + 2), c), multiply_add(x, repeat(weights, w + 3), d)
        else:
            for column in range(columns):
                x, w = load(memory, inputs + column), at + 6 * column
                a, b = multiply_add(x, repeat(weights, w), a), multiply_add(x, repeat(weights, w + 1), b)
                c, d = multiply_add(x, repeat(weights, w + 2), c), multiply_add(x, repeat(weights, w + 3), d)
                e, f = multiply_add(x, repeat(weights, w + 4), e), multiply_add(x, repeat(weights, w + 5), f)
            store(memory, to + 4, e)
            store(memory, to + 5, f)
        store(memory, to, a)
        store(memory, to + 1, b)
        store(memory, to + 2, c)
        store(memory, to + 3, d)
        at, to, rows = at + block * columns, to + block, rows - block


@kernel
def multiply_parts(memory: Floats, inputs: int, groups: int, weights: Floats, at: int, to: int, rows: int) -> None:
    """Multiply a transformed patch by a layer's five matrices."""
    for part in range(6):  # Four single results of the transform, then two pairs that share one matrix.
        start, size = (part, 1) if part < 4 else (2 * part - 4, 2)
        matrix = at + min(part, 4) * groups * rows
        _multiply(memory, inputs + start * groups, size * groups, weights, matrix, to + start * rows, size * rows)


@kernel
def transform_back(memory: Floats, sums: int, rows: int, weights: Floats, at: int, to: int, outputs: int) -> None:
    """Multiply by the transpose of `TRANSFORM`, add the biases, and raise what is below the layer's least output."""
    least = repeat(weights, at)
    for output in range(outputs):
        y = sums + output
        y0, y1 = add(load(memory, y), repeat(weights, at + 1 + output)), load(memory, y + rows)
        y2, y3 = load(memory, y + 2 * rows), load(memory, y + 3 * rows)
        y4, y5 = load(memory, y + 4 * rows), load(memory, y + 5 * rows)
        y6, y7 = load(memory, y + 6 * rows), load(memory, y + 7 * rows)
        for half in range(2):  # The views of no turn and a half turn, then those of a quarter and three quarters.
            s, d = (add(y0, y1), add(y2, y3)) if half == 0 else (subtract(y0, y1), subtract(y2, y3))
            more_s, more_d = (y4, y7) if half == 0 else (y6, subtract(zeros(), y5))
            view = to + output + 2 * half * outputs
            store(memory, view, larger(add(add(s, more_s), add(d, more_d)), least))
            store(memory, view + outputs, larger(subtract(add(s, more_s), add(d, more_d)), least))
            store(memory, view + 4 * outputs, larger(add(subtract(s, more_s), subtract(d, more_d)), least))
            store(memory, view + 5 * outputs, larger(subtract(subtract(s, more_s), subtract(d, more_d)), least))


@kernel
def _run(
    pixels: Pixels,
    answers: Floats,
    memory: Floats,
    planes: Floats,
    padding_px: int,
    steps: Ints,
    layers: Ints,
    members: Ints,
    weights: Floats,
    outputs_at: int,
    scratch_at: int,
) -> None:
    side_px, channels = IMAGELET_PX + 2 * padding_px, planes.shape[1]
    seen = range(max(-padding_px, 0), IMAGELET_PX - max(-padding_px, 0))
    for first in range(0, len(pixels), WIDTH):
        count = min(WIDTH, len(pixels) - first)
        for row in seen:
            for column in seen:
                place = ((row + padding_px) * side_px + column + padding_px) * channels
                for plane in range(channels):
                    for index in range(count):
                        level = pixels[np.uint64(first + index), np.uint64(row * IMAGELET_PX + column)]
                        memory[np.uint64((place + plane) * WIDTH + index)] = planes[level, np.uint64(plane)]
        for step in range(len(steps)):
            layer = steps[step, 2]
            groups, outputs, layer_at = layers[layer, 0], layers[layer, 1], layers[layer, 3]
            rows, sums, at = max(outputs + outputs % 2, 4), scratch_at + VIEWS * groups, layer_at + 1 + outputs
            transform_patch(memory, steps[step, 0], members, layers[layer, 2], groups, scratch_at)
            multiply_parts(memory, scratch_at, groups, weights, at, sums, rows)
            transform_back(memory, sums, rows, weights, layer_at, steps[step, 1], outputs)
        for index in range(count):
            for output in range(answers.shape[1]):
                answers[first + index, output] = memory[np.uint64((outputs_at + output) * WIDTH + index)]
