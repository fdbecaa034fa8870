"""RVL, one of the two lossless codes of ROS's `compressedDepth`.

An image is a series of runs: a count of zeros, a count of other pixels, and each of those as its step from the last.
Steps of 0, -1, 1, -2 ... are written as 0, 1, 2, 3 ... A number is written three bits at a time, lowest first, in
groups of four bits whose top bit says that more follow. Eight groups fill a 32-bit word, from the top down.
"""

import numpy as np

from yawline._internal.arrays import Depth, Ints
from yawline._internal.compiled import kernel


@kernel
def _next_number(words: Ints, group: int) -> tuple[int, int]:
    """The number that begins at this group, and the group after it. The number is -1 if the data makes no sense."""
    number = 0
    for shift in range(0, 33, 3):
        if group >= 8 * len(words):
            break
        bits = (np.int64(words[group // 8]) >> (28 - 4 * (group % 8))) & 15
        number |= int(bits & 7) << shift
        group += 1
        if bits < 8:
            return number, group
    return -1, group


@kernel
def decode_rvl(words: Ints, pixels: Depth) -> bool:
    """Fill `pixels`, which must be zeros. Gives False if the data is damaged."""
    group = filled = value = 0
    while filled < len(pixels):
        zeros, group = _next_number(words, group)
        others, group = _next_number(words, group)
        if zeros < 0 or others < 0 or filled + zeros + others > len(pixels):
            return False
        for at in range(filled + zeros, filled + zeros + others):
            code, group = _next_number(words, group)
            if code < 0:
                return False
            value += -(code + 1) // 2 if code % 2 else code // 2
            pixels[at] = value
        filled += zeros + others
    return True
