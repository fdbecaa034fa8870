"""Fixtures: walls, counters and balustrades. They are too large and too flat to be part of anybody."""

import cv2
import numpy as np

from yawline._internal.arrays import Bools, Depth
from yawline_bridge.vision.ground.facets import Facets

LEAST_AREA_M2, LEAST_LENGTH_M = 0.4, 1.2  # either will do, as the camera sees it; a broad back is half of each
RIM_BLOCKS, RIM_MM = 2, 150  # facets stop short of a surface's edges, so what lies this close to them belongs too


def find_fixtures(facets: Facets, room_mm: Depth, lowest_mm: Depth, focal_px: float) -> Bools:
    """The pixels of the room that show one. Beyond the depth `lowest_mm` lies the ground, which is none."""
    block_px, (rows, columns) = facets.block_px, facets.agreed.shape
    depth_mm = (1000 * facets.raw_m[..., 2]).astype(np.float32)
    flat = facets.agreed & (depth_mm < lowest_mm[::block_px, ::block_px][:rows, :columns])
    _, found, boxes, _ = cv2.connectedComponentsWithStats(flat.astype(np.uint8), connectivity=4)
    labels, block_m = found.astype(int), flat * depth_mm / 1000 * block_px / focal_px
    areas_m2 = np.bincount(labels.ravel(), block_m.ravel() ** 2)
    lengths_m = np.hypot(*boxes[:, 2:4].T) * np.sqrt(areas_m2 / np.maximum(boxes[:, cv2.CC_STAT_AREA], 1))
    large = ((areas_m2 >= LEAST_AREA_M2) | (lengths_m >= LEAST_LENGTH_M))[labels]
    around = np.ones((2 * RIM_BLOCKS + 1,) * 2, np.uint8)
    nearest_mm = cv2.erode(np.where(large, depth_mm, np.inf), around)
    padding = (0, room_mm.shape[0] - rows * block_px), (0, room_mm.shape[1] - columns * block_px)
    nearest_mm = np.pad(nearest_mm.repeat(block_px, axis=0).repeat(block_px, axis=1), padding, mode="edge")
    return np.asarray(room_mm > nearest_mm - RIM_MM)
