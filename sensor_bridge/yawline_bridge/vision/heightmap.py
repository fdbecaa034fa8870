"""A depth frame as seen from straight above, without perspective: the greatest height over each cell."""

import numpy as np

from yawline._internal.arrays import Depth, Floats, Ints
from yawline._internal.compiled import kernel
from yawline_bridge.vision.view import View

MEASURED, GUESSED, CEILING = range(3)
"""The planes of a height map: what was measured, what may lie in the holes, and where the view ends."""

SUPPORT_MM = 60  # a pixel needs a neighbour this near in depth, or it is a flying pixel
SHORTEST_HOLE_PX = 3
LONGEST_HOLE_M = 0.32


def height_map(view: View, depth_mm: Depth, limit_mm: Depth) -> Depth:
    """uint16[3, rows, columns] of heights in mm, 0 where empty. Only pixels nearer than `limit_mm` count."""
    planes = np.zeros((3, *view.shape), dtype=np.uint16)
    camera = np.array([*view.camera_cell, 1000 * view.height_m], dtype=np.float32)
    _raise_measured(depth_mm, limit_mm, view.steps, camera, planes[MEASURED])
    _raise_holes(depth_mm, limit_mm, view.steps, camera, view.intrinsics.fx, planes[GUESSED])
    planes[CEILING] = view.ceiling_mm
    return planes


@kernel
def _raise_point(plane: Depth, steps: Floats, camera: Floats, v: int, u: int, depth_mm: float) -> None:
    """An unsigned index is quicker, as it cannot count from the end."""
    down, along = np.uintp(v), np.uintp(u)
    row = int(camera[0] + depth_mm * steps[down, along, 0])
    column = int(camera[1] + depth_mm * steps[down, along, 1])
    height_mm = int(camera[2] + depth_mm * steps[down, along, 2])
    if 0 <= row < plane.shape[0] and 0 <= column < plane.shape[1]:
        plane[row, column] = max(height_mm, plane[row, column])


@kernel
def _are_near(one_mm: int, other_mm: int) -> bool:
    return bool(np.uint16(max(one_mm, other_mm) - min(one_mm, other_mm)) < SUPPORT_MM)


@kernel
def _raise_measured(depth_mm: Depth, limit_mm: Depth, steps: Floats, camera: Floats, plane: Depth) -> None:
    marks = np.zeros(
        depth_mm.shape[1] // 8 + 1, dtype=np.uint64
    )  # most of a row is background, and is skipped by eights
    counts = marks.view(np.bool_)[: depth_mm.shape[1] - 2]
    for v in range(1, depth_mm.shape[0] - 1):
        above, here, below, limit = depth_mm[v - 1], depth_mm[v], depth_mm[v + 1], limit_mm[v]
        for u in range(len(counts)):  # no branches, so that this becomes vector instructions
            depth = here[u + 1]
            across = _are_near(depth, here[u]) | _are_near(depth, here[u + 2])
            along = _are_near(depth, above[u + 1]) | _are_near(depth, below[u + 1])
            counts[u] = (depth > 0) & (depth < limit[u + 1]) & (across | along)
        for word in range(len(marks)):
            for u in range(8 * word, min(8 * word + 8, len(counts)) if marks[word] else 0):
                if counts[u]:
                    _raise_point(plane, steps, camera, v, u + 1, float(here[u + 1]))


@kernel
def _dome_mm(from_rim_m: float) -> float:
    """Wide holes bulge towards the camera, so that a head which returns nothing still makes a peak."""
    return 2000 * max(0.0, min(from_rim_m, 0.09) - 0.03)


@kernel
def _raise_holes(depth_mm: Depth, limit_mm: Depth, steps: Floats, camera: Floats, fx: float, plane: Depth) -> None:
    """Span each run of unknown pixels, along rows and along columns, at its nearer end, if that is foreground."""
    pixels_mm, width = depth_mm.ravel(), depth_mm.shape[1]
    for dv, du in ((0, 1), (1, 0)):
        for at in _hole_ends(pixels_mm, dv * width + du):
            v, u = divmod(at, width)
            length_px, room_px = 1, dv * v + du * u
            while length_px <= room_px and depth_mm[v - dv * length_px, u - du * length_px] == 0:
                length_px += 1
            if length_px <= room_px:
                _span(depth_mm, limit_mm, steps, camera, fx, plane, v, u, dv, du, length_px)


@kernel
def _hole_ends(pixels_mm: Depth, stride: int) -> Ints:
    """The known pixels that follow enough unknown ones. They are few, so their marks are searched eight at a time."""
    marks = np.zeros(len(pixels_mm) // 8 + 1, dtype=np.uint64)
    is_end, first = marks.view(np.bool_), SHORTEST_HOLE_PX * stride
    known_mm, found = pixels_mm[first:], is_end[first:]
    for at in range(len(known_mm)):
        found[at] = known_mm[at] != 0
    for back in range(1, SHORTEST_HOLE_PX + 1):
        before_mm = pixels_mm[first - back * stride :]
        for at in range(len(known_mm)):
            found[at] &= before_mm[at] == 0
    return np.array([at for word in np.flatnonzero(marks) for at in range(8 * word, 8 * word + 8) if is_end[at]])


@kernel
def _span(
    depth_mm: Depth,
    limit_mm: Depth,
    steps: Floats,
    camera: Floats,
    fx: float,
    plane: Depth,
    v: int,
    u: int,
    dv: int,
    du: int,
    length_px: int,
) -> None:
    start = v - dv * length_px, u - du * length_px
    near = start if depth_mm[start] < depth_mm[v, u] else (v, u)
    near_mm = depth_mm[near]
    pixel_m = near_mm / fx / 1000
    if near_mm >= limit_mm[near] or length_px * pixel_m > LONGEST_HOLE_M:
        return
    for back in range(1, length_px):
        if near_mm < limit_mm[v - dv * back, u - du * back]:
            guess_mm = near_mm - _dome_mm(min(back, length_px - back) * pixel_m)
            _raise_point(plane, steps, camera, v - dv * back, u - du * back, guess_mm)
