"""A survey: where a sensor is in relation to its ground, and the shape of that ground."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from yawline._internal.arrays import Floats
from yawline.errors import InputError
from yawline.site import Sensor
from yawline_bridge.vision.ground.facets import Facets, rows_where
from yawline_bridge.vision.ground.families import Family, find_families
from yawline_bridge.vision.ground.levels import Grid, build_ground
from yawline_bridge.vision.ground.movers import Movers
from yawline_bridge.vision.ground.plane import angle_between_deg, lowest_plane, plane_through
from yawline_bridge.vision.ground.surface import Ground
from yawline_bridge.vision.ground.up import LOWEST_SENSOR_M, Clues, Up, check_aim, choose_up, hinted_up
from yawline_bridge.vision.view import MAX_REACH_M, Pose, camera_to_world

LEAST_DEPTH_SHARE = 0.03
PLENTY_SHARE = 0.2  # with less of the view in flat surfaces, the floor is also looked for between people's feet
LEAST_GROUND_SHARE = 0.03
WALKABLE_DEG, LEVEL_DEG = 40.0, 15.0
LEAST_PATCH_BLOCKS = 4
HEADROOM_M = 1.7  # nobody can be seen standing on what is nearer below the sensor than this
ON_GROUND_M = 0.12
HEIGHT_DISAGREEMENT_M = 0.2
NOBODY = np.zeros((0, 3))
REMEDY = "Clear the view for a second, or give the height as a third value of position_m."


@dataclass(frozen=True)
class Survey:
    up: Up
    pose: Pose
    ground: Ground
    seen_share: float
    """Of the pixels that have a depth, the share that show the ground. It is 0 for a ground that is only assumed."""
    scatter_m: float

    @property
    def assumed(self) -> bool:
        return not self.seen_share

    @property
    def height_m(self) -> float:
        """Of the sensor, above the ground under it."""
        return float(self.pose.position_m[2] - self.ground.under(self.pose.position_m[None])[0])


def make_survey(sensor: Sensor, facets: Facets, movers: Sequence[Movers], clues: Clues) -> Survey:
    """Raises InputError with the reason. Given its height, a sensor can do without seeing the ground."""
    check_aim(clues)
    given_m = sensor.position_m[2] if len(sensor.position_m) == 3 else None
    if given_m is None or given_m < LOWEST_SENSOR_M or clues.ruled_out:
        return _measured(sensor, facets, movers, clues)
    try:
        survey = _measured(sensor, facets, movers, clues)
        if abs(survey.height_m - given_m) < HEIGHT_DISAGREEMENT_M or survey.seen_share * facets.known.mean() > 0.15:
            return survey
        reason = f"the little that is in view is {survey.height_m:.2f} m away"
    except InputError as error:
        reason = str(error).partition(". ")[0]
    up, tilt = hinted_up(clues.tilt_deg or 0), "tilt_deg" if clues.tilt_deg else "no tilt"
    if clues.imu_up is not None:
        up, tilt = clues.imu_up, "its IMU's tilt"
    doubt = f"It sees no ground: {reason}. It assumes a floor, from the site's height of {given_m:.2f} m and {tilt}."
    pose = Pose(np.array(sensor.position_m), camera_to_world(up, sensor.yaw_deg))
    return Survey(Up(up, (doubt,)), pose, Ground.flat(), 0.0, 0.0)


def survey_again(survey: Survey, facets: Facets, trodden_m: Floats = NOBODY, *, keep_z: bool = True) -> Survey:
    """The ground anew, with the same up. Unless `keep_z`, z = 0 moves to the new ground under the sensor."""
    try:
        return _with_ground(survey.up, survey.pose, facets, trodden_m, keep_z=keep_z)
    except InputError:
        return survey


def _measured(sensor: Sensor, facets: Facets, movers: Sequence[Movers], clues: Clues) -> Survey:
    if facets.known.mean() < LEAST_DEPTH_SHARE:
        raise InputError("almost no pixel has a depth. Check that nothing covers it and that the floor is in range.")
    families = find_families(facets)
    if sum(family.share for family in families) < PLENTY_SHARE:
        points_m = rows_where(facets.known, facets.raw_m)
        if (floor := lowest_plane(points_m, facets.roughness_m)).mean() >= LEAST_GROUND_SHARE:
            lowest = Family.of([points_m[floor]], len(points_m))
            families = [lowest, *(other for other in families if other.normal @ lowest.normal < 0.98)]
    if not families:
        raise InputError(f"no floor fits: nothing in view is flat. {REMEDY}")
    up = choose_up(families, movers, clues)
    position_m = np.array((*sensor.position_m, 0.0)[:3])
    pose = Pose(position_m, camera_to_world(up.direction, sensor.yaw_deg))
    return _with_ground(up, pose, facets, NOBODY, keep_z=len(sensor.position_m) == 3)


def _with_ground(up: Up, pose: Pose, facets: Facets, trodden_m: Floats, *, keep_z: bool) -> Survey:
    walkable = facets.facing(up.direction, LEVEL_DEG) | (facets.facing(up.direction, WALKABLE_DEG) & facets.agreed)
    labels = cv2.connectedComponents(walkable.astype(np.uint8), connectivity=8)[1].astype(int)
    walkable &= (np.bincount(labels.ravel()) >= LEAST_PATCH_BLOCKS)[labels]
    offset_m = rows_where(walkable, facets.points_m) @ pose.rotation.T
    if walkable.sum() < PLENTY_SHARE * facets.known.sum():
        offset_m = np.concatenate([offset_m, _floor_without_facets(facets, pose)])
    reach_m = np.maximum(np.abs(offset_m[:, 0]), np.abs(offset_m[:, 1]))
    below = (offset_m[:, 2] < -HEADROOM_M) & (reach_m < 4 * MAX_REACH_M)
    near = below & (reach_m < MAX_REACH_M + 0.5)
    offset_m = offset_m.compress(near if near.any() else below, axis=0)
    noise_m = 2 * facets.roughness_m
    ground = build_ground(Grid.of(offset_m + pose.position_m, noise_m), noise_m, trodden_m) if len(offset_m) else None
    if ground is None:
        raise InputError(f"no floor fits: too little of the view is level. {REMEDY}")

    points_m = rows_where(facets.known, facets.raw_m) @ pose.rotation.T + pose.position_m
    off_m = points_m[:, 2] - ground.under(points_m)
    if not np.ptp(ground.z_m) and len(near_m := off_m[np.abs(off_m) < ON_GROUND_M]):
        middle_m = np.median(near_m)  # of a wavy floor, only the crests or the troughs may have been level
        ground, off_m = replace(ground, z_m=ground.z_m + middle_m), off_m - middle_m
    on_ground = np.abs(off_m) < ON_GROUND_M + 2 * noise_m
    if on_ground.mean() < LEAST_GROUND_SHARE:
        raise InputError(f"no floor fits: only a patch, {on_ground.mean():.0%} of the view, is level. {REMEDY}")
    survey = Survey(up, pose, ground, float(on_ground.mean()), float(off_m[on_ground].std()))
    if keep_z:
        return survey
    rise_m = survey.height_m - pose.position_m[2]
    zero_m = ground.under(pose.position_m[None])[0]
    ground = replace(ground, z_m=ground.z_m - zero_m, other_z_m=ground.other_z_m - zero_m)
    return replace(survey, pose=Pose(pose.position_m + np.array([0, 0, rise_m]), pose.rotation), ground=ground)


def _floor_without_facets(facets: Facets, pose: Pose) -> Floats:
    """A level floor that shows only in scraps between feet, or too roughly for facets, as points from the sensor."""
    points_m = rows_where(facets.known, facets.raw_m)
    floor_m = points_m[lowest_plane(points_m, facets.roughness_m)]
    if len(floor_m) < LEAST_GROUND_SHARE * len(points_m):
        return NOBODY
    if angle_between_deg(plane_through(floor_m).normal, pose.rotation[2]) > LEVEL_DEG / 3:
        return NOBODY
    offset_m = floor_m @ pose.rotation.T
    offset_m[:, 2] = offset_m[:, 2].mean()
    return np.asarray(offset_m)
