"""Depth frames as pictures, with the people drawn on."""

import cv2
import numpy as np

from yawline._internal.arrays import Depth, Floats, Pixels
from yawline._internal.samples import Samples
from yawline_bridge.vision.view import HEAD_CENTRE_DROP_M, View

PICTURE_WIDTH_PX = 640
TALLEST_M = 2.1
HEAD_RADIUS_M = 0.11
SHOULDER_DROP_M, SHOULDER_HALF_WIDTH_M, NOSE_M = 0.3, 0.26, 0.3
HEAD_AHEAD_M = 0.06  # of the shoulders
WHITE, RED = (255, 255, 255), (60, 60, 255)


def picture(depth_mm: Depth, view: View | None = None) -> Pixels:
    """A BGR picture, 640 pixels wide: brighter is higher, and black is unknown."""
    if view is None:
        brightness = 1 - depth_mm / max(float(np.percentile(depth_mm, 99)), 1.0)
    else:
        brightness = (view.height_m + depth_mm * view.steps[..., 2] / 1000) / (
            view.ground.highest_m - view.base_m + TALLEST_M
        )
    colours = cv2.applyColorMap((255 * brightness.clip(0, 1)).astype(np.uint8), cv2.COLORMAP_VIRIDIS)
    colours[depth_mm == 0] = 0
    size = (PICTURE_WIDTH_PX, round(PICTURE_WIDTH_PX * depth_mm.shape[0] / depth_mm.shape[1] / 2) * 2)
    return np.asarray(cv2.resize(colours, size, interpolation=cv2.INTER_NEAREST), dtype=np.uint8)


def _pixels(view: View, points_m: Floats) -> list[list[int]]:
    scale = PICTURE_WIDTH_PX / view.floor_mm.shape[1]
    found: list[list[int]] = ((view.pose.to_pixels(view.intrinsics, points_m) + 0.5) * scale).astype(int).tolist()
    return found


def ring_heads(image: Pixels, view: View, heads_m: Floats) -> None:
    """`heads_m` holds the x, y and z of the top of each head."""
    centres_m = heads_m - [0, 0, HEAD_CENTRE_DROP_M]
    rims = _pixels(view, centres_m + np.array([HEAD_RADIUS_M, 0, 0]))
    for (u, v), (rim_u, rim_v) in zip(_pixels(view, centres_m), rims, strict=True):
        cv2.circle(image, (u, v), round(np.hypot(rim_u - u, rim_v - v)), WHITE, 1, cv2.LINE_AA)


def draw_people(image: Pixels, view: View, samples: Samples) -> None:
    """Each person in view: a line along the shoulders, an arrow from the chest, and the track's id."""
    heads_m = np.column_stack([samples["x_m"], samples["y_m"], samples["height_m"]])
    shown = (view.margin_m(heads_m, samples["ground_m"]) > -HEAD_RADIUS_M) & ~np.isnan(samples["facing_deg"])
    heads_m[:, 2] += samples["ground_m"]
    necks_m, facing_rad = heads_m[shown] - [0, 0, SHOULDER_DROP_M], np.radians(samples["facing_deg"][shown])
    right = np.column_stack([np.cos(facing_rad), np.sin(facing_rad), 0 * facing_rad])
    ahead = right[:, [1, 0, 2]] * [-1, 1, 0]
    necks_m -= HEAD_AHEAD_M * ahead
    steps_m = (0 * right, -SHOULDER_HALF_WIDTH_M * right, SHOULDER_HALF_WIDTH_M * right, NOSE_M * ahead)
    points = (_pixels(view, necks_m + step_m) for step_m in steps_m)
    for track_id, neck, left, other, nose in zip(samples["track_id"][shown], *points, strict=True):
        cv2.line(image, left, other, WHITE, 2, cv2.LINE_AA)
        cv2.arrowedLine(image, neck, nose, RED, 1, cv2.LINE_AA, tipLength=0.25)
        cv2.putText(image, str(track_id), nose, cv2.FONT_HERSHEY_SIMPLEX, 0.4, WHITE, 1, cv2.LINE_AA)


def preview_jpeg(depth_mm: Depth, view: View | None = None, heads_m: Floats | None = None) -> bytes:
    image = picture(depth_mm, view)
    if view is not None and heads_m is not None:
        ring_heads(image, view, heads_m)
    return cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 70])[1].tobytes()
