"""Facets: the small flat pieces that a depth image is made of, each with the direction in which it faces."""

from dataclasses import dataclass

import cv2
import numpy as np

from yawline._internal.arrays import Bools, Depth, Floats

BLOCKS_A_RADIAN = 126  # pixels are averaged in blocks of about half a degree, whatever the camera
WINDOWS = (3, 7, 15)  # a facet is this many blocks wide: the smallest size that the camera's noise allows there
ROUGHEST, ROUGHEST_M = 0.1, 0.12  # a facet's points stray from it by less than this share of its width, and this
LEAST_INCIDENCE = 0.15  # the cosine between ray and facet; less than this is the jump at an object's outline
AGREE_DEG = 5.0
LEAST_AGREEING = 0.15  # a size of facet suits a neighbourhood if this share of its facets agree with those beside them
NEIGHBOURHOOD = 15


@dataclass(frozen=True)
class Facets:
    """Images with one value for each block of pixels, in the camera's axes."""

    points_m: Floats
    """[rows, columns, 3], on the facet; 0 where there is no depth."""
    raw_m: Floats
    """The same, as measured."""
    normals: Floats
    """[rows, columns, 3], towards the camera; 0 where the surface is not flat."""
    agreed: Bools
    """The facets that face the same way as others beside them, and so are part of something larger."""
    block_px: int
    roughness_m: float
    """How far a typical block's depth strays from those around it: the camera's lasting noise."""

    @property
    def known(self) -> Bools:
        return self.raw_m[..., 2] > 0

    def facing(self, direction: Floats, within_deg: float) -> Bools:
        return np.asarray(self.normals @ direction.astype(np.float32) > np.cos(np.radians(within_deg)))


def rows_where(blocks: Bools, image: Floats) -> Floats:
    """`image[blocks]` for an image of [rows, columns, 3], several times as fast."""
    return image.reshape(-1, 3).compress(blocks.ravel(), axis=0)


def block_size_px(focal_px: float) -> int:
    return max(round(focal_px / BLOCKS_A_RADIAN), 1)


def find_facets(rays: Floats, depth_mm: Depth, focal_px: float) -> Facets:
    block_px = block_size_px(focal_px)
    known = (depth_mm > 0) & ~np.isnan(rays[..., 0])
    columns = np.dstack([rays[..., :2], 1000 / np.maximum(depth_mm, 1), known]).astype(np.float32)
    columns.reshape(-1, 4)[np.flatnonzero(~known)] = 0
    rows, width = (side // block_px for side in known.shape)
    blocks = cv2.resize(columns[: rows * block_px, : width * block_px], (width, rows), interpolation=cv2.INTER_AREA)
    share = blocks[..., 3].astype(np.float64)
    x, y, nearness = np.moveaxis(blocks[..., :3], -1, 0) * (share >= 0.5) / np.maximum(share, 0.5)
    known = nearness > 0
    unit_rays = np.dstack([x, y, known])
    raw_m = unit_rays / np.where(known, nearness, 1)[..., None]

    points_m, normals, agreed, open_ = raw_m.copy(), np.zeros(raw_m.shape, np.float32), known & False, known.copy()
    for window in WINDOWS:
        fitted, faces = _fit_windows(x, y, nearness, window, window * block_px / focal_px)
        agreeing = _agree_with_neighbours(faces, window)
        suits = _mean_around(agreeing, NEIGHBOURHOOD) >= LEAST_AGREEING * _mean_around(known, NEIGHBOURHOOD)
        taken = open_ & (suits | (window == WINDOWS[0]))  # where no size suits, as in a crowd, the smallest stays
        normals[taken], agreed[taken] = faces[taken], (agreeing & suits)[taken]
        flat = taken & faces.any(axis=-1)
        points_m[flat] = unit_rays[flat] / fitted[flat, None]
        open_ &= ~suits
        if open_.sum() < 0.05 * known.sum():
            break
    depth_m = raw_m[..., 2].astype(np.float32)
    rough_m = np.abs(depth_m - cv2.medianBlur(depth_m, 5))[known]
    return Facets(points_m, raw_m, normals, agreed, block_px, 1.5 * float(np.median(rough_m)) if known.any() else 0.0)


def _mean_around(values: Floats | Bools, window: int) -> Floats:
    return np.asarray(cv2.blur(np.asarray(values, np.float64), (window, window), borderType=cv2.BORDER_CONSTANT))


def _fit_windows(x: Floats, y: Floats, nearness: Floats, window: int, width_rad: float) -> tuple[Floats, Floats]:
    """A plane through the window around each block: its nearness (1 / depth) at that block, and its normal.

    On a plane, nearness is a linear function of a ray's x and y, whose three coefficients are the plane's normal.
    """
    share = _mean_around(nearness > 0, window)

    def mean(values: Floats) -> Floats:
        return _mean_around(values, window) / np.maximum(share, 1e-9)

    mx, my, mn = mean(x), mean(y), mean(nearness)
    xx, xy, yy = mean(x * x) - mx * mx, mean(x * y) - mx * my, mean(y * y) - my * my
    xn, yn = mean(x * nearness) - mx * mn, mean(y * nearness) - my * mn
    with np.errstate(all="ignore"):
        a, b = (xn * yy - yn * xy) / (xx * yy - xy * xy), (yn * xx - xn * xy) / (xx * yy - xy * xy)
        c = mn - a * mx - b * my
        fitted, distance_m = a * x + b * y + c, 1 / np.sqrt(a * a + b * b + c * c)
        stray_m = np.sqrt(np.abs(mean(nearness**2) - mn * mn - a * xn - b * yn)) * distance_m / mn
        flat = (nearness > 0) & (share > 0.6) & (stray_m < np.minimum(ROUGHEST * width_rad / mn, ROUGHEST_M))
        flat &= distance_m * fitted > LEAST_INCIDENCE * np.sqrt(1 + x * x + y * y)
        normals = (np.dstack([a, b, c]) * -distance_m[..., None]).astype(np.float32)
    normals[~flat] = 0
    return fitted, normals


def _agree_with_neighbours(normals: Floats, window: int) -> Bools:
    """Whether at least two of the eight facets that lie a window away face the same way."""
    padded = np.pad(normals, ((window, window), (window, window), (0, 0)))
    rows, columns = normals.shape[:2]
    votes = sum(
        np.einsum("ijk,ijk->ij", normals, padded[row : row + rows, column : column + columns])
        > np.cos(np.radians(AGREE_DEG))
        for row in (0, window, 2 * window)
        for column in (0, window, 2 * window)
    )
    return np.asarray(votes >= 3)  # one vote is its own
