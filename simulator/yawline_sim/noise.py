"""What a real depth camera does to an exact image."""

from functools import cache
from typing import NamedTuple

import numpy as np

from yawline._internal.arrays import Bools, Depth, Floats, Ints
from yawline._internal.compiled import kernel
from yawline_sim import stereo
from yawline_sim.shapes import DARK

EDGE_M = 0.12
FARTHEST_M = 12.0
TABLE_SIZE = 1 << 21
PATCH_SHIFT = 2  # patches of 4x4 pixels share some of their luck


class Noise(NamedTuple):
    """The defaults are those of a time-of-flight camera."""

    sigma_mm: float = 2.0
    sigma_mm_per_m2: float = 0.5
    patchy_mm: float = 1.0
    lost: float = 0.003
    lost_near_edge: float = 0.35
    lost_far_edge: float = 0.15
    mixed: float = 0.08
    """The chance that a pixel at an edge lands somewhere between the two surfaces."""
    flying_mm: float = 0.0
    """How much wilder the pixels at an edge are."""
    ragged: float = 0.0
    """The chance that a near surface spreads a pixel beyond its edge, as in block matching."""
    shadow_px_m: float = 0.0
    """Structured light: the projector's baseline times the focal length."""
    step_mm_per_m2: float = 0.0
    """Structured light and stereo: the steps in which depth is told."""
    waves_mm_per_m2: float = 0.0
    """Stereo: error that neighbouring pixels share. The other faults of stereo need this to be above 0."""
    wave_px: float = 2.5
    """Stereo: how far that sharing reaches."""
    fattened_px: float = 0.0
    """Stereo: how much wider a near surface looks than it is."""
    wobble_px: float = 0.0
    """Stereo: how far outlines stray."""
    streaks: float = 0.0
    """Stereo: the share of pixels that take their depth from farther along their row or column."""
    glare: float = 0.0
    """Stereo: the share of the image in which sunlight or a blank surface leaves holes and false depth."""


@cache
def _tables() -> tuple[Floats, Floats]:
    """Random numbers drawn once; each frame reads them from other places."""
    rng = np.random.default_rng(0)
    return rng.random(TABLE_SIZE, dtype=np.float32), rng.standard_normal(TABLE_SIZE, dtype=np.float32)


def measure(depth_m: Floats, shown: Ints, shapes: Floats, lit: Bools, noise: Noise, rng: np.random.Generator) -> Depth:
    if noise.waves_mm_per_m2:
        depth_m = stereo.with_waves(
            stereo.with_false_outlines(depth_m, noise.fattened_px, noise.wobble_px, noise.streaks, rng),
            noise.waves_mm_per_m2,
            noise.wave_px,
            rng,
        )
        depth_m, matched = stereo.with_glare(depth_m, noise.glare, rng)
        lit = lit & matched
    dark = np.append(shapes[:, DARK], np.float32(0))  # the floor's row is -1
    return _measure(depth_m, shown, dark, lit, noise, *_tables(), rng.integers(TABLE_SIZE - depth_m.size, size=5))


@kernel
def _measure(
    depth_m: Floats, shown: Ints, dark: Floats, lit: Bools, noise: Noise, uniform: Floats, normal: Floats, starts: Ints
) -> Depth:
    height, width = depth_m.shape
    measured_mm = np.zeros((height, width), dtype=np.uint16)
    for v in range(height):
        lit_up_to = 1e9
        for u in range(width - 1, -1, -1):
            z, pixel = depth_m[v, u], v * width + u
            if not lit[v, u] or z > FARTHEST_M:
                continue
            if noise.shadow_px_m:
                in_projector = u + noise.shadow_px_m / z
                if in_projector > lit_up_to + 1:
                    continue
                lit_up_to = min(lit_up_to, in_projector)
            patch = (v >> PATCH_SHIFT) * width + (u >> PATCH_SHIFT)
            luck, patch_luck = uniform[starts[0] + pixel], uniform[starts[1] + patch]
            up, down = depth_m[max(v - 1, 0), u], depth_m[min(v + 1, height - 1), u]
            left, right = depth_m[v, max(u - 1, 0)], depth_m[v, min(u + 1, width - 1)]
            near, far = min(up, down, left, right), min(max(up, down, left, right), FARTHEST_M)
            sigma_mm, lost = noise.sigma_mm + noise.sigma_mm_per_m2 * z * z, noise.lost
            if far - z > EDGE_M or z - near > EDGE_M:
                sigma_mm += noise.flying_mm
                lost = noise.lost_near_edge if far - z > z - near else noise.lost_far_edge
                if 1 - luck < noise.mixed:
                    z = near + (far - near) * uniform[starts[2] + pixel]
                elif patch_luck < noise.ragged:
                    z = near
            if luck < lost or (luck + patch_luck) / 2 < dark[shown[v, u]]:
                continue
            z_mm = 1000 * z + sigma_mm * normal[starts[3] + pixel] + noise.patchy_mm * normal[starts[4] + patch]
            if noise.step_mm_per_m2:
                scale = 1e6 / noise.step_mm_per_m2
                z_mm = scale / np.rint(scale / z_mm)
            measured_mm[v, u] = max(z_mm + 0.5, 0.0)
    return measured_mm
