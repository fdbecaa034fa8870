"""The solids that everything in a scene is built from, as rows of numbers."""

import numpy as np
from numpy.typing import ArrayLike

from yawline._internal.arrays import Floats

# A row: the centre; three half-axes as the columns of a matrix; then the fields below. In the space of its
# half-axes a solid is a unit box, a unit cylinder, or a capsule of radius 1 whose ends lie at z = ±REACH.
CENTRE, AXES = slice(0, 3), slice(3, 12)
REACH, KIND, DARK = 12, 13, 14
FIELDS = 15
ABSENT, CAPSULE, BOX, CYLINDER = range(4)
NO_SHAPES = np.zeros((0, FIELDS), dtype=np.float32)


def vectors(x: ArrayLike, y: ArrayLike, z: ArrayLike) -> Floats:
    return np.stack(np.broadcast_arrays(x, y, z), axis=-1).astype(np.float64)


def turn(axis: int, angle_deg: ArrayLike) -> Floats:
    """[..., 3, 3] right-handed rotations about x (0), y (1) or z (2)."""
    angle_rad = np.radians(np.asarray(angle_deg, dtype=np.float64))
    a, b = (axis + 1) % 3, (axis + 2) % 3
    matrix = np.zeros((*angle_rad.shape, 3, 3))
    matrix[..., axis, axis] = 1
    matrix[..., a, a] = matrix[..., b, b] = np.cos(angle_rad)
    matrix[..., b, a] = np.sin(angle_rad)
    matrix[..., a, b] = -matrix[..., b, a]
    return matrix


def along(frame: Floats, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> Floats:
    """A step given in the axes of [..., 3, 3] frames, in the world's axes."""
    return np.asarray((frame @ vectors(x, y, z)[..., None])[..., 0])


def solid(
    centre_m: Floats,
    frame: Floats,
    radii_m: Floats,
    *,
    kind: ArrayLike = CAPSULE,
    reach: ArrayLike = 0.0,
    present: ArrayLike = True,
    dark: ArrayLike = 0.0,
) -> Floats:
    """[N, FIELDS] solids; an ellipsoid unless told otherwise. `dark` is the chance that a pixel on it is lost."""
    rows = np.zeros((len(centre_m), FIELDS), dtype=np.float32)
    rows[:, CENTRE] = centre_m
    rows[:, AXES] = (frame * radii_m[..., None, :]).reshape(-1, 9)
    rows[:, REACH], rows[:, KIND], rows[:, DARK] = reach, np.where(present, kind, ABSENT), dark
    return rows


def limb(start_m: Floats, end_m: Floats, radius_m: Floats, *, present: ArrayLike = True) -> Floats:
    """Round capsules between [N, 3] points."""
    span_m = end_m - start_m
    tip_deg = np.degrees(np.arctan2(np.hypot(span_m[:, 0], span_m[:, 1]), span_m[:, 2]))
    frame = turn(2, np.degrees(np.arctan2(span_m[:, 1], span_m[:, 0]))) @ turn(1, tip_deg)
    reach = np.linalg.norm(span_m, axis=1) / 2 / radius_m
    return solid((start_m + end_m) / 2, frame, vectors(radius_m, radius_m, radius_m), reach=reach, present=present)


def block(
    xy_m: tuple[float, float], size_m: tuple[float, float, float], *, yaw_deg: float = 0.0, round_: bool = False
) -> Floats:
    """One piece of furniture standing on the floor: a box, or a cylinder."""
    centre_m = np.array([[*xy_m, size_m[2] / 2]])
    return solid(centre_m, turn(2, [yaw_deg]), np.array([size_m]) / 2, kind=CYLINDER if round_ else BOX)
