"""Families of parallel surfaces. Floors, treads and table tops make one family, and each wall or ramp another."""

from dataclasses import dataclass

import cv2
import numpy as np

from yawline._internal.arrays import Floats
from yawline_bridge.vision.ground.facets import Facets, rows_where
from yawline_bridge.vision.ground.levels import WAVE_M
from yawline_bridge.vision.ground.plane import angle_between_deg, centre_of, fullest_plane, plane_through, some_of

MOST_DIRECTIONS = 6
PEAK_DEG, DIRECTION_DEG = 12.0, 26.0  # a wavy floor's facets lean either way by half of the second angle
LEAST_PATCH_BLOCKS = 15
LEAST_SHARE = 0.015
BENT_M = 0.07  # a patch that strays from its plane by less is flat enough, whatever its shape
CRISP = 0.25  # a patch is creased, and not wavy, if it strays from a few planes this much less than from a bowl
NORMAL_POINTS = 6000
LEAST_CURVE_M = 0.003
BROAD_M = 0.13  # a patch that spreads this far in its narrow direction has a normal of its own
PARALLEL_DEG = 2.0
SAME_LEVEL_M, ANOTHER_LEVEL_M = 0.04, 0.12


@dataclass(frozen=True)
class Family:
    normal: Floats
    share: float
    """Of the pixels that have a depth."""
    distance_m: float
    """From the camera to the farthest sizeable member."""
    levels: int
    """How many different distances its members have."""
    rays: Floats
    """[N, 2]: where in the image some of its points lie, as x / z and y / z."""

    @classmethod
    def of(cls, patches: list[Floats], blocks: int) -> "Family":
        patches = _joined_by_level(patches, _common_normal(patches))
        normal = _common_normal(patches)
        distances_m = np.array([-(patch_m @ normal).mean() for patch_m in patches])
        shares = np.array([len(patch_m) for patch_m in patches]) / blocks
        level = np.cumsum(np.diff(np.sort(distances_m), prepend=0) > ANOTHER_LEVEL_M)
        level_shares = np.bincount(level, shares[np.argsort(distances_m)])
        sizeable = level_shares >= min(LEAST_SHARE / 2, level_shares.max())
        farthest_m = np.sort(distances_m)[sizeable[level]].max()
        points_m = some_of(np.concatenate(patches), 200)
        rays = (points_m[:, :2] / points_m[:, 2:]).astype(np.float32)
        return cls(normal, float(shares.sum()), float(farthest_m), int(sizeable.sum()), rays)

    def enfolds(self, other: "Family") -> float:
        """The share of the other that lies within this one's outline, as a ramp lies within the floor around it."""
        outline = cv2.convexHull(self.rays)
        return float(np.mean([cv2.pointPolygonTest(outline, ray, False) > 0 for ray in other.rays.tolist()]))


def find_families(facets: Facets) -> list[Family]:
    families, blocks = list[Family](), int(facets.known.sum())
    for direction in _common_directions(facets):
        patches = _with_waves_joined(_patches(facets, direction), direction, facets.roughness_m)
        patches = [part_m for patch_m in patches for part_m in _straightened(patch_m)]
        for members in _parallel_groups(patches):
            family = Family.of(members, blocks)
            if family.share >= LEAST_SHARE:
                families.append(family)
    families.sort(key=lambda family: -family.share)
    return [
        family
        for rank, family in enumerate(families)
        if all(angle_between_deg(family.normal, larger.normal) > PARALLEL_DEG for larger in families[:rank])
    ]


def _common_directions(facets: Facets) -> list[Floats]:
    """The directions, roughly, in which many facets face."""
    normals, found = some_of(rows_where(facets.agreed, facets.normals), 2000), list[Floats]()
    least = max(0.02 * len(normals), 5)
    while len(normals) >= least and len(found) < MOST_DIRECTIONS:
        seeds = some_of(normals, 100)
        counts = (seeds @ normals.T > np.cos(np.radians(PEAK_DEG))).sum(axis=1)
        if counts.max() < least:
            break
        direction = seeds[counts.argmax()]
        for _ in range(3):
            near = normals @ direction > np.cos(np.radians(DIRECTION_DEG))
            direction = normals[near].sum(axis=0) / np.linalg.norm(normals[near].sum(axis=0))
        found.append(direction)
        normals = normals[~near]
    return found


def _patches(facets: Facets, direction: Floats) -> list[Floats]:
    """The points of each unbroken surface that faces about this way. A step or an outline breaks a surface."""
    _, labels = cv2.connectedComponents(facets.facing(direction, DIRECTION_DEG).astype(np.uint8), connectivity=4)
    sizes, agreed = np.bincount(labels.ravel()), np.bincount(labels.ravel(), facets.agreed.ravel())
    wanted = np.flatnonzero((sizes >= LEAST_PATCH_BLOCKS) & (agreed >= sizes / 8))
    return [rows_where(labels == label, facets.points_m) for label in wanted if label]


def _with_waves_joined(patches: list[Floats], direction: Floats, roughness_m: float) -> list[Floats]:
    """The flanks of a floor's waves look like low steps. Unlike treads they are curved, and they lie in one plane."""
    if len(patches) < 3:
        return patches
    points_m = np.concatenate(patches)
    on = fullest_plane(points_m, WAVE_M)
    members = [bool(share > 0.9) for share in map(np.mean, np.split(on, np.cumsum([len(p) for p in patches])[:-1]))]
    flanks = [patch_m for patch_m, member in zip(patches, members, strict=True) if member]
    if len(flanks) < 3 or angle_between_deg(plane_through(points_m[on]).normal, direction) > DIRECTION_DEG * 0.75:
        return patches
    curves_m = [plane_through(flank_m).above_m(flank_m).std() for flank_m in flanks]
    if np.average(curves_m, weights=[len(flank_m) for flank_m in flanks]) < LEAST_CURVE_M + 2 * roughness_m:
        return patches
    return [np.concatenate(flanks), *(patch_m for patch_m, member in zip(patches, members, strict=True) if not member)]


def _straightened(patch_m: Floats) -> list[Floats]:
    """The flat parts of a patch that is bent, as where a ramp meets a landing; otherwise the patch."""
    if len(patch_m) < 20 * LEAST_PATCH_BLOCKS:
        return [patch_m]
    off_m = plane_through(patch_m).above_m(patch_m)
    if np.ptp(np.quantile(off_m, [0.02, 0.98])) < BENT_M:
        return [patch_m]
    parts, rest_m = list[Floats](), patch_m
    while len(parts) < 4 and len(rest_m) > max(0.03 * len(patch_m), LEAST_PATCH_BLOCKS):
        on = fullest_plane(rest_m, off_m.std() / 3)
        if on.sum() < LEAST_PATCH_BLOCKS:
            break
        parts.append(rest_m[on])
        rest_m = rest_m[~on]
    if not parts:
        return [patch_m]
    creased_m = np.abs([plane_through(part_m).above_m(patch_m) for part_m in parts]).min(axis=0)
    return parts if np.median(creased_m) < CRISP * np.median(np.abs(_off_bowl_m(patch_m, off_m))) else [patch_m]


def _off_bowl_m(patch_m: Floats, off_m: Floats) -> Floats:
    """How far each point strays from the best smooth bowl. Many cameras bend a flat floor into one."""
    x, y = ((patch_m - centre_of(patch_m)) @ np.linalg.eigh(np.cov(patch_m.T))[1][:, 1:]).T
    terms = np.column_stack([x * x, x * y, y * y, x, y, np.ones_like(x)])
    return np.asarray(off_m - terms @ np.linalg.solve(terms.T @ terms, terms.T @ off_m))


def _parallel_groups(patches: list[Floats]) -> list[list[Floats]]:
    """Each broad patch gathers those that lie parallel to it. Narrow ones, such as treads, find a normal together."""
    groups, left = list[list[Floats]](), sorted(patches, key=lambda patch_m: -len(patch_m))
    while left and len(groups) < 4:
        spreads = np.array([np.cov(patch_m.T) for patch_m in left])
        own_m = np.sqrt(np.abs(np.linalg.eigvalsh(spreads)))
        broad = np.flatnonzero(own_m[:, 1] > BROAD_M)
        members = [left[broad[0]]] if len(broad) else left
        for _ in range(2):
            normal = _common_normal(members)
            off_m2 = np.abs(spreads @ normal @ normal)
            fits = off_m2 < (1.4 * own_m[:, 0]) ** 2 + (np.sin(np.radians(PARALLEL_DEG / 2)) * own_m[:, 2]) ** 2
            fits[broad[0] if len(broad) else 0] = True
            members = [patch_m for patch_m, fit in zip(left, fits, strict=True) if fit]
        groups.append(members)
        left = [patch_m for patch_m, fit in zip(left, fits, strict=True) if not fit]
    return groups


def _joined_by_level(patches: list[Floats], normal: Floats) -> list[Floats]:
    """Patches that lie in one plane are one surface, whose whole width then steadies the normal."""
    distances_m = np.array([(patch_m @ normal).mean() for patch_m in patches])
    order = np.argsort(distances_m)
    levels = np.split(order, np.flatnonzero(np.diff(distances_m[order]) > SAME_LEVEL_M) + 1)
    return [np.concatenate([patches[index] for index in level]) for level in levels]


def _common_normal(patches: list[Floats]) -> Floats:
    """The normal that suits all patches best when each may lie at a distance of its own."""
    centred_m = np.concatenate([patch_m - centre_of(patch_m) for patch_m in patches])
    centred_m = centred_m[:: len(centred_m) // NORMAL_POINTS + 1]
    kept_m = centred_m
    for _ in range(3):
        normal = np.linalg.eigh(kept_m.T @ kept_m)[1][:, 0]
        off_m = np.abs(centred_m @ normal)
        kept_m = centred_m[off_m <= max(4 * np.median(off_m), 0.005)]
    return np.asarray(-normal * np.sign(normal @ centre_of(patches[0])))
