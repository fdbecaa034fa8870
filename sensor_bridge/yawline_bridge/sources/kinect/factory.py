"""The Azure Kinect's depth modes, and the factory calibration that each unit carries."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from yawline._internal.arrays import Floats
from yawline.site import DepthModeName, Intrinsics
from yawline_bridge.sources.base import distortion_terms

DEPTH_CAMERA = "CALIBRATION_CameraLocationD0"
ACCELEROMETER = "CALIBRATION_InertialSensorType_Accelerometer"
GRAVITY_M_S2 = 9.81
AT_REST_WITHIN_M_S2 = 1.5
IDENTITY = (1, 0, 0, 0, 1, 0, 0, 0, 1)


@dataclass(frozen=True, slots=True)
class DepthMode:
    """A mode's image is a crop, at (left, top), of the sensor's square image after binning."""

    name: DepthModeName
    width: int
    height: int
    binned_px: int
    left: int
    top: int
    rated_range_m: float


MODES: dict[str, DepthMode] = {
    mode.name: mode
    for mode in (
        DepthMode("NFOV_2X2BINNED", 320, 288, 512, 96, 90, 5.46),
        DepthMode("NFOV_UNBINNED", 640, 576, 1024, 192, 180, 3.86),
        DepthMode("WFOV_2X2BINNED", 512, 512, 512, 0, 0, 2.88),
        DepthMode("WFOV_UNBINNED", 1024, 1024, 1024, 0, 0, 2.21),
    )
}


def mode_of_size(width: int, height: int) -> DepthMode | None:
    return next((mode for mode in MODES.values() if (mode.width, mode.height) == (width, height)), None)


def depth_intrinsics(calibration: str | bytes, mode: str) -> Intrinsics:
    """The depth lens in one mode. Raises ValueError if the calibration does not describe it."""
    crop = MODES[mode]
    try:
        camera = find_part(calibration, "Cameras", "Location", DEPTH_CAMERA)
        cx, cy, fx, fy, k1, k2, k3, k4, k5, k6, _, _, p2, p1 = camera["Intrinsics"]["ModelParameters"][:14]
        return Intrinsics(
            fx=fx * crop.binned_px,
            fy=fy * crop.binned_px,
            cx=cx * crop.binned_px - crop.left - 0.5,
            cy=cy * crop.binned_px - crop.top - 0.5,
            distortion=(k1, k2, p1, p2, k3, k4, k5, k6),
        )
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        raise ValueError("the calibration does not describe the depth lens") from error


def up_from_gravity(calibration: str | bytes, acceleration_m_s2: Sequence[Sequence[float]] | Floats) -> Floats | None:
    """Up in the depth camera's axes, from accelerometer samples [N, 3]. None unless they show a sensor at rest."""
    try:
        part = find_part(calibration, "InertialSensors", "SensorType", ACCELEROMETER)
        rotation = np.array(part["Rt"]["Rotation"], dtype=float).reshape(3, 3)
    except (LookupError, TypeError, ValueError):
        return None
    if not len(acceleration_m_s2) or not is_measured(rotation):
        return None
    with np.errstate(all="ignore"):
        up: Floats = rotation.T @ np.mean(acceleration_m_s2, axis=0, dtype=float)
        strength_m_s2 = float(np.linalg.norm(up))
    return up / strength_m_s2 if abs(strength_m_s2 - GRAVITY_M_S2) < AT_REST_WITHIN_M_S2 else None


def is_measured(rotation: Floats) -> bool:
    """Whether this is a real rotation of the IMU. Orbbec's library puts zeros or the identity in its place."""
    with np.errstate(all="ignore"):
        is_rotation = np.allclose(rotation @ rotation.T, np.eye(3), atol=0.01) and np.linalg.det(rotation) > 0
    return bool(is_rotation and not np.allclose(rotation, np.eye(3), atol=0.01))


def find_part(calibration: str | bytes, group: str, key: str, value: str) -> Any:
    text = calibration if isinstance(calibration, str) else calibration.decode()
    parts = json.loads(text.rstrip("\0"))["CalibrationInformation"][group]
    return {part[key]: part for part in parts}[value]


def calibration_json(intrinsics: Intrinsics, mode: str) -> str:
    """A factory calibration that holds this lens. libk4a insists on a colour camera and an IMU, so they are made up."""
    crop = MODES[mode]
    k1, k2, p1, p2, k3, k4, k5, k6 = distortion_terms(intrinsics)
    pinhole_px = (intrinsics.cx + crop.left + 0.5, intrinsics.cy + crop.top + 0.5, intrinsics.fx, intrinsics.fy)
    lens = [*(value / crop.binned_px for value in pinhole_px), k1, k2, k3, k4, k5, k6, 0, 0, p2, p1]
    cameras = [
        camera_entry(DEPTH_CAMERA, "Depth", lens, width=1024, height=1024),
        camera_entry("CALIBRATION_CameraLocationPV0", "PhotoVideo", [0.5] * 4 + [0] * 10, width=4096, height=3072),
    ]
    inertial = [inertial_entry("CALIBRATION_InertialSensorType_Gyro"), inertial_entry(ACCELEROMETER)]
    return json.dumps({"CalibrationInformation": {"Cameras": cameras, "InertialSensors": inertial}})


def camera_entry(location: str, purpose: str, lens: list[float], *, width: int, height: int) -> dict[str, object]:
    return {
        "Intrinsics": {
            "ModelParameterCount": len(lens),
            "ModelParameters": lens,
            "ModelType": "CALIBRATION_LensDistortionModelBrownConrady",
        },
        "Location": location,
        "Purpose": f"CALIBRATION_CameraPurpose{purpose}",
        "MetricRadius": 1.74,
        "Rt": {"Rotation": IDENTITY, "Translation": [0, 0, 0]},
        "SensorHeight": height,
        "SensorWidth": width,
    }


def inertial_entry(kind: str) -> dict[str, object]:
    return {
        "BiasTemperatureModel": [0] * 12,
        "BiasUncertainty": [0] * 3,
        "MixingMatrixTemperatureModel": [term for entry in IDENTITY for term in (entry, 0, 0, 0)],
        "ModelTypeMask": 0,
        "Noise": [0] * 6,
        "Rt": {"Rotation": [0, 0, -1, -1, 0, 0, 0, 1, 0], "Translation": [0, 0, 0]},  # x back, y left, z down
        "SecondOrderScaling": [0] * 9,
        "SensorType": kind,
        "TemperatureBounds": [5, 60],
        "TemperatureC": 0,
    }
