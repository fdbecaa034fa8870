"""What a sensor found beneath it, as figures for the service and as a sentence for people."""

import cv2
import numpy as np

from yawline._internal.frames import GroundReport, Level, SensorInfo
from yawline_bridge.vision.ground.surface import GRID_M, Ground
from yawline_bridge.vision.ground.survey import Survey

BAND_M = 0.15
MOST_LEVELS, MOST_CORNERS = 60, 60
LEAST_LEVEL_CELLS = 8
STEEP, SLOPING = 0.3, 0.035
RISING_BANDS = 6
KINDS = {
    "flat": "a flat floor",
    "slope": "a slope",
    "steps": "stairs or an escalator",
    "levels": "ground on several levels",
    "assumed": "a floor that it cannot see",
}


def report_of(survey: Survey) -> GroundReport:
    kind = "assumed" if survey.assumed else _kind(survey.ground)
    figures = round(survey.height_m, 3), round(survey.seen_share, 3), round(survey.scatter_m, 4)
    return GroundReport(kind, *figures, levels=_levels(survey.ground))


def in_words(info: SensorInfo) -> str:
    ground = info.ground
    assert ground is not None
    words = f"It hangs {ground.sensor_height_m:.2f} m above {KINDS[ground.kind]}, tilted by {info.tilt_deg:.1f}°."
    low_m, high_m = (pick((level.z_m for level in ground.levels), default=0.0) for pick in (min, max))
    if high_m - low_m > 0.05:
        words += f" The ground lies between z = {low_m:z.2f} and {high_m:z.2f} m."
    elif abs(low_m) > 0.05:
        words += f" The floor lies at z = {low_m:.2f} m."
    if ground.seen_share:
        words += f" It fills {ground.seen_share:.0%} of the view, and fits to {100 * ground.scatter_m:.1f} cm."
    return words


def _kind(ground: Ground) -> str:
    if not np.ptp(ground.z_m):
        return "flat"
    z_m, slope = ground.z_m[ground.seen], np.hypot(*np.gradient(ground.z_m, GRID_M))[ground.seen]
    filled = np.bincount(((z_m - z_m.min()) / (BAND_M / 3)).astype(int)) >= LEAST_LEVEL_CELLS
    if np.convolve(filled, np.ones(RISING_BANDS)).max() < min(RISING_BANDS, len(filled) - 1):
        return "levels"  # there is ground at some heights, and none between them
    return "steps" if np.count_nonzero(slope > STEEP) > np.count_nonzero(slope > SLOPING) / 3 else "slope"


def _levels(ground: Ground) -> tuple[Level, ...]:
    """The outlines of the ground that was seen, in bands of z. Gaps that people or furniture left are closed."""
    seen = cv2.morphologyEx(ground.seen.astype(np.uint8), cv2.MORPH_CLOSE, np.ones((7, 7))) > 0
    bands, found = np.rint(ground.z_m / BAND_M), []
    for band in np.unique(bands[seen]):
        cells = seen & (bands == band)
        fine = cv2.resize(cells.astype(np.uint8), None, fx=4, fy=4, interpolation=cv2.INTER_NEAREST)
        for contour in cv2.findContours(fine, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
            if (area := cv2.contourArea(contour) / 16) >= LEAST_LEVEL_CELLS:
                corners = cv2.approxPolyDP(contour, 3, closed=True).reshape(-1, 2)
                corners = corners[:: len(corners) // MOST_CORNERS + 1]
                outline_m = (ground.corner_m + GRID_M * (corners - 1.5) / 4).round(2)
                z_m = round(float(np.median(ground.z_m[cells])), 3) + 0.0
                found.append((area, Level(z_m, tuple((x, y) for x, y in outline_m.tolist()))))
    return tuple(level for _, level in sorted(found, key=lambda pair: -pair[0])[:MOST_LEVELS])
