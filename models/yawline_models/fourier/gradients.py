"""One layer's convolution and its gradients, for training. `loop` has the steps that they are made of.

Features are [batches of 16, values, 16], flattened. A layer's `groups` and `rows` are both even, and at least 4.
"""

import numpy as np

from yawline._internal.arrays import Floats, Ints
from yawline._internal.compiled import kernel
from yawline_models.fourier.loop import multiply_parts, transform_back, transform_patch
from yawline_models.fourier.program import VIEWS
from yawline_models.fourier.vectors import WIDTH, add, load, multiply_add, store, total, zeros

PATCHES_AT_ONCE = 32
"""The weights' gradient is summed over this many patches in the CPU's registers."""


def memory_floats(values_in: int, groups: int, rows: int) -> int:
    """How much working memory `forward` and `backward` need."""
    return WIDTH * (values_in + (PATCHES_AT_ONCE + 2) * (VIEWS * (groups + rows) + 1))


@kernel
def _copy(source: Floats, at: int, target: Floats, to: int, count: int) -> None:
    for index in range(count):
        store(target, to + index, load(source, at + index))


@kernel
def forward(
    inputs: Floats, outputs: Floats, memory: Floats, patches: Ints, members: Ints, weights: Floats, no_bias: Floats
) -> None:
    """`no_bias` is minus infinity and then zeros, with which `transform_back` neither adds nor raises anything."""
    values_in, groups = inputs.shape[1] // WIDTH, len(members) // VIEWS
    rows = len(weights) // len(members)
    sums = values_in + VIEWS * groups
    done = sums + VIEWS * rows
    for batch in range(len(inputs)):
        _copy(inputs[batch], 0, memory, 0, values_in)
        for patch in range(len(patches)):
            transform_patch(memory, patches[patch], members, 0, groups, values_in)
            multiply_parts(memory, values_in, groups, weights, 0, sums, rows)
            transform_back(memory, sums, rows, no_bias, 0, done, rows)
            _copy(memory, done, outputs[batch], patch * VIEWS * rows, VIEWS * rows)


@kernel
def _add_products(memory: Floats, at: int, count: int, groups: int, rows: int, gradient: Floats) -> None:
    """Add each transformed input times each transformed output's gradient, over the patches kept from `at` on."""
    stride = VIEWS * (groups + rows) + 1
    for part in range(6):
        start, size = (part, 1) if part < 4 else (2 * part - 4, 2)
        inputs, outputs, columns = at + start * groups, at + VIEWS * groups + start * rows, size * groups
        for column in range(0, columns, 2):
            for row in range(0, size * rows, 2):
                a = b = c = d = zeros()
                for patch in range(count):
                    x, y = inputs + patch * stride + column, outputs + patch * stride + row
                    x0, x1, y0, y1 = load(memory, x), load(memory, x + 1), load(memory, y), load(memory, y + 1)
                    a, b = multiply_add(x0, y0, a), multiply_add(x1, y0, b)
                    c, d = multiply_add(x0, y1, c), multiply_add(x1, y1, d)
                to = min(part, 4) * groups * rows + row * columns + column
                gradient[to] += total(a)
                gradient[to + 1] += total(b)
                gradient[to + columns] += total(c)
                gradient[to + columns + 1] += total(d)


@kernel
def backward(
    inputs: Floats,
    of_outputs: Floats,
    of_inputs: Floats,
    of_weights: Floats,
    memory: Floats,
    patches: Ints,
    members: Ints,
    output_members: Ints,
    transposed: Floats,
    no_bias: Floats,
) -> None:
    """From the outputs' gradient, add to that of the weights, and write that of the inputs unless it has no columns."""
    values_in, groups, rows = inputs.shape[1] // WIDTH, len(members) // VIEWS, len(output_members) // VIEWS
    stride, count = VIEWS * (groups + rows) + 1, 0
    sums, done, kept = values_in, values_in + stride, values_in + 2 * stride
    for batch in range(len(inputs)):
        _copy(inputs[batch], 0, memory, 0, values_in)
        gradient = of_inputs[batch]
        for value in range(len(gradient) // WIDTH):
            store(gradient, value, zeros())
        for patch in range(len(patches)):
            at = kept + count * stride
            transform_patch(memory, patches[patch], members, 0, groups, at)
            _copy(of_outputs[batch], patch * VIEWS * rows, memory, done, VIEWS * rows)
            transform_patch(memory, done, output_members, 0, rows, at + VIEWS * groups)
            if len(gradient):
                multiply_parts(memory, at + VIEWS * groups, rows, transposed, 0, sums, groups)
                transform_back(memory, sums, groups, no_bias, 0, done, groups)
                for group in range(groups):
                    for view in range(VIEWS):
                        to = patches[patch] + members[np.uint64(VIEWS * group + view)]
                        store(gradient, to, add(load(gradient, to), load(memory, done + view * groups + group)))
            count += 1
            if count == PATCHES_AT_ONCE or (batch == len(inputs) - 1 and patch == len(patches) - 1):
                _add_products(memory, kept, count, groups, rows, of_weights)
                count = 0
