"""Articulated bodies, as solids. In a body's own axes x is to its right, y ahead and z up."""

from dataclasses import dataclass

import numpy as np

from yawline._internal.arrays import Floats
from yawline_sim import figures as kinds
from yawline_sim.figures import Traits, arm_angles
from yawline_sim.shapes import BOX, CAPSULE, CENTRE, CYLINDER, DARK, along, limb, solid, turn, vectors

SIDES = (-1.0, 1.0)
HEAD_SOLIDS = 6
"""The first solids of each body are its head, hair and hat."""


@dataclass(frozen=True, slots=True)
class Bodies:
    shapes: Floats
    """[N, solids, FIELDS]"""
    head_m: Floats
    """[N, 3]: x and y of the centre of the head, and the height of its top."""


def build_bodies(figures: Traits, xy_m: Floats, facing_deg: Floats, stride: Floats, phase_rad: Floats) -> Bodies:
    """Pose N figures with their chests over `xy_m`. `stride` is 0 for standing and 1 for a brisk walk.

    The line between the shoulder joints is at exactly `facing_deg`, whatever the hips, head and arms do.
    """
    body = _Skeleton(figures, facing_deg, stride, phase_rad)
    shapes = np.stack([*body.head(), *body.trunk(), *body.arms(), *body.legs(), *body.luggage()], axis=1)
    shapes[:, HEAD_SOLIDS:, DARK] = figures["dark_clothes"][:, None]
    shift_m = np.pad(xy_m - body.chest_m[:, :2], ((0, 0), (0, 1)))
    shapes[..., CENTRE] += shift_m[:, None]
    return Bodies(shapes, body.skull_m + shift_m + vectors(0, 0, body.skull_radii_m[:, 2]))


class _Skeleton:
    """Lengths are those of a person 1.72 m tall, times `size`."""

    def __init__(self, figures: Traits, facing_deg: Floats, stride: Floats, phase_rad: Floats) -> None:
        f = self.figures = figures
        size = self.size = f["stature_m"] / 1.72
        self.stout = size**0.85 * f["girth"]
        self.step = stride * np.sin(phase_rad) * (1 - f["seated"])
        self.lift = stride * np.cos(phase_rad) * (1 - f["seated"])
        self.upright = turn(2, facing_deg)
        self.hips = turn(2, facing_deg + f["twist_deg"] + 9 * self.step)
        rolled = self.upright @ turn(1, f["roll_deg"] + 1.5 * self.lift)
        self.waist = rolled @ turn(0, -f["lean_deg"])
        self.ribs = rolled @ turn(0, -f["lean_deg"] - f["stoop_deg"])
        self.skull_radii_m = 0.079 * f["head_size"][:, None] * vectors(1, f["head_length"], 1.3)

        self.leg_m = f["stature_m"] - 0.55 * size - f["neck_m"] * size - 1.9 * self.skull_radii_m[:, 2]
        self.pelvis_m = vectors(0, 0, np.where(f["seated"], 0.52, self.leg_m * (1 - 0.025 * self.step**2)))
        self.chest_m = self.pelvis_m + along(self.waist, 0, 0, 0.36 * size)
        self.nape_m = self.chest_m + along(self.ribs, 0, -0.012 * size, 0.19 * size)
        self.half_width_m = 0.178 * size * f["shoulder_width"] * f["girth"] ** 0.3
        self.shoulders_m = [
            self.nape_m
            + along(self.ribs, side * self.half_width_m, f["shoulder_forward_m"] * size, -0.025 * size)
            - vectors(0, 0, f["shoulder_drop_m"][:, i] * size)
            for i, side in enumerate(SIDES)
        ]
        self.gaze = (
            turn(2, facing_deg + f["head_yaw_deg"])
            @ turn(0, -f["head_pitch_deg"] - 0.4 * f["lean_deg"])
            @ turn(1, f["head_roll_deg"])
        )
        self.jaw_m = self.nape_m + along(self.ribs, f["neck_aside_m"], f["neck_forward_m"] * size, f["neck_m"] * size)
        self.skull_m = self.jaw_m + along(self.gaze, 0, f["head_forward_m"], 0.9 * self.skull_radii_m[:, 2])

    def head(self) -> list[Floats]:
        f, radii_m, gaze = self.figures, self.skull_radii_m, self.gaze
        wear, big, dark, tail_m = f["headwear"], f["headwear_size"], f["dark_hair"], f["ponytail_m"]

        def at(x: Floats | float, y: Floats | float, z: Floats | float) -> Floats:
            return self.skull_m + along(gaze, x * radii_m[:, 0], y * radii_m[:, 1], z * radii_m[:, 2])

        covered = np.isin(wear, (kinds.BIG_HAIR, kinds.HOOD))
        bulk = np.where(covered, 1.28 * big**0.5, 1.04 * big**0.2)
        brimmed = wear == kinds.BRIMMED_HAT
        brim_m = np.where(brimmed[:, None], vectors(0.14 * big, 0.155 * big, 0.008), vectors(0.075, 0.085 * big, 0.008))
        hanging = np.isin(wear, (kinds.LONG_HAIR, kinds.HOOD))
        return [
            solid(self.skull_m, gaze, radii_m, dark=dark),
            solid(at(0, 0.3, -0.5), gaze, radii_m * [0.8, 0.72, 0.75]),
            solid(at(0, -0.08, 0.25), gaze, radii_m * vectors(bulk, bulk**0.8, 0.78 * bulk**0.6), dark=dark),
            solid(
                at(0, -0.4, -0.75),
                np.where(f["hair_turns"][:, None, None], gaze, self.ribs),
                radii_m * vectors(1.2 * big**0.5, 0.85, 1.45 * big),
                present=hanging,
                dark=dark,
            ),
            solid(
                at(0, -1.05, 3 * (1 - big) - 0.1) + along(gaze, 0, -0.3 * tail_m, -0.8 * tail_m),
                gaze,
                vectors(0.04, 0.05 + 0.2 * tail_m, 0.055 * big**2 + tail_m),
                present=wear == kinds.BUN,
                dark=dark,
            ),
            solid(
                at(0, np.where(brimmed, 0, 0.9), 0.3),
                gaze,
                brim_m,
                kind=CYLINDER,
                present=brimmed | (wear == kinds.CAP),
            ),
        ]

    def trunk(self) -> list[Floats]:
        f, size, stout = self.figures, self.size, self.stout
        ribs = self.ribs @ turn(2, f["chest_twist_deg"])
        coat_m = f["coat_m"][:, None]
        wide_m, deep_m = 0.86 * self.half_width_m * f["girth"] ** 0.3, 0.108 * stout * f["chest"]

        def on_ribs(x: Floats | float, y: Floats | float, z: Floats | float) -> Floats:
            return self.chest_m + along(ribs, x, y, z * size)

        solids = [
            limb(self.nape_m - vectors(0, 0, 0.03), self.jaw_m, 0.053 * stout**0.7),
            solid(on_ribs(0, 0, 0.0), ribs, vectors(wide_m, deep_m, 0.14 * size) + coat_m, reach=0.32),
            solid(
                on_ribs(0, -0.012 * size, 0.085),
                ribs,
                vectors(1.06 * self.half_width_m, 0.85 * deep_m, 0.092 * size) + coat_m,
            ),
            solid(
                self.pelvis_m + along(self.waist, 0, 0.05 * (f["belly"] - 0.8), 0.17 * size),
                self.hips,
                vectors(0.142 * stout * f["belly"] ** 0.5, 0.104 * stout * f["belly"], 0.2 * size) + coat_m,
            ),
            solid(
                self.pelvis_m + along(self.hips, 0, -0.015, -0.1 * f["skirt"]),
                self.hips,
                vectors(0.17, 0.122, 0.14) * (stout * f["hips"])[:, None] + f["skirt"][:, None] * [0.04, 0.06, 0.2],
            ),
            solid(
                self.nape_m + along(ribs, 0, -0.05 * f["collar"] ** 2, -0.02),
                ribs,
                vectors(0.115, 0.1, 0.06) * np.maximum(f["collar"] * size, 0.01)[:, None],
                present=f["collar"] > 0,
            ),
        ]
        for side, shoulder_m in zip(SIDES, self.shoulders_m, strict=True):
            slope_m = self.nape_m + along(ribs, side * 0.035 * size, -0.008, -0.032 * size)
            solids.append(limb(slope_m, shoulder_m, 0.043 * stout + 0.7 * f["coat_m"]))
            bust_m = vectors(0.068, 0.068, 0.075) * np.maximum(f["bust"] * stout, 0.01)[:, None]
            solids.append(solid(on_ribs(side * 0.07 * size, 0.72 * deep_m, -0.02), ribs, bust_m, present=f["bust"] > 0))
        for i in range(kinds.LUMPS):  # folds, straps and pockets
            bearing_rad, radius_m = f["lump_bearing_rad"][:, i], np.maximum(f["lump_m"][:, i] * size, 0.001)
            centre_m = on_ribs(
                0.9 * wide_m * np.cos(bearing_rad), 0.8 * deep_m * np.sin(bearing_rad), 0.19 - f["lump_drop_m"][:, i]
            )
            solids.append(solid(centre_m, ribs, radius_m[:, None] * [1, 1, 1.3], present=f["lump_m"][:, i] > 0))
        return solids

    def arms(self) -> list[Floats]:
        f, size = self.figures, self.size
        forwards, sideways, inwards, bend = arm_angles(f, self.step[:, None] * [1, -1])
        radius_m = 0.046 * self.stout * f["arm_girth"] + 0.7 * f["coat_m"]
        solids = []
        for i, side in enumerate(SIDES):
            upper = (
                self.upright @ turn(0, forwards[:, i]) @ turn(1, -side * sideways[:, i]) @ turn(2, side * inwards[:, i])
            )
            lower = upper @ turn(0, bend[:, i])
            shoulder_m = self.shoulders_m[i]
            elbow_m = shoulder_m + along(upper, 0, 0, -0.28 * size)
            wrist_m = elbow_m + along(lower, 0, 0, -0.25 * size)
            solids += [
                solid(shoulder_m + along(upper, 0, 0, -0.035), upper, radius_m[:, None] * [1.12, 1.25, 1.8]),
                limb(shoulder_m + along(upper, 0, 0, -0.03), elbow_m, radius_m),
                limb(elbow_m, wrist_m, 0.76 * radius_m),
                solid(wrist_m + along(lower, 0, 0, -0.08 * size), lower, size[:, None] * [0.028, 0.045, 0.085]),
                solid(
                    wrist_m + along(lower, 0, 0, -0.16 * size),
                    turn(2, 6 * f["in_hand_deg"][:, 2]) @ turn(0, f["in_hand_deg"][:, i]),
                    f["in_hand_m"],
                    kind=BOX,
                    present=f["in_hand"][:, i] > 0,
                ),
            ]
        return solids

    def legs(self) -> list[Floats]:
        seated, solids = self.figures["seated"], []
        for side in SIDES:
            hip_deg = np.where(seated, 85, side * 22 * self.step + 12 * np.maximum(side * self.lift, 0) + 2)
            knee_deg = np.where(seated, 85, 55 * np.maximum(side * self.lift, 0) + 6)
            hip_m = self.pelvis_m + along(self.hips, side * 0.085 * self.stout, 0, -0.03)
            knee_m = hip_m + along(self.hips @ turn(0, hip_deg), 0, 0, -0.45 * self.leg_m)
            ankle_m = knee_m + along(self.hips @ turn(0, hip_deg - knee_deg), 0, 0, -0.46 * self.leg_m)
            solids += [limb(hip_m, knee_m, 0.074 * self.stout), limb(knee_m, ankle_m, 0.052 * self.stout)]
        return solids

    def luggage(self) -> list[Floats]:
        f, size, side = self.figures, self.size, self.figures["carrying_side"]
        pack_m = np.maximum(f["backpack"] * size, 0.01)[:, None] * [0.15, 0.095, 0.2]
        behind_m = vectors(0, -0.1 * self.stout - 0.7 * pack_m[:, 1], -0.08 * size) + f["backpack_place_m"]
        bag_m = np.maximum(f["bag"], 0.01)[:, None] * [0.06, 0.16, 0.13]
        case_m = np.maximum(f["suitcase"], 0.01)[:, None] * [0.19, 0.12, 0.3]
        case = self.hips @ turn(0, -f["suitcase_tip_deg"])
        wheels_m = along(self.hips, side * f["suitcase_place_m"][:, 0], f["suitcase_place_m"][:, 1], 0.04)
        grip_m = [wheels_m + along(case, x, 0.1, 0.95) for x in (-0.07, 0.07)]
        return [
            solid(
                self.chest_m + along(self.ribs, *behind_m.T),
                self.ribs @ turn(2, f["backpack_yaw_deg"]),
                pack_m * np.where(f["backpack_boxy"][:, None], 0.85, [1, 1, 0.6]),
                kind=np.where(f["backpack_boxy"], BOX, CAPSULE),
                reach=0.7,
                present=f["backpack"] > 0,
            ),
            solid(
                self.nape_m + along(self.upright, side * (self.half_width_m + 0.06), -0.03, -f["bag_drop_m"] * size),
                self.hips @ turn(2, 3 * f["backpack_yaw_deg"]),
                bag_m,
                present=f["bag"] > 0,
            ),
            solid(wheels_m + along(case, 0, 0, case_m[:, 2]), case, case_m, kind=BOX, present=f["suitcase"] > 0),
            limb(grip_m[0], grip_m[1], np.full(len(size), 0.02), present=f["suitcase"] > 0),
        ]
