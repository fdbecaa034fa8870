"""Brings sensors on different levels to one z, from the ground under the people whom they share."""

import numpy as np

from yawline_bridge.calibration.solver import SiteFit

SAME_LEVEL_M = 0.03


def fitted_z_m(calibration: SiteFit) -> dict[str, float]:
    """The z of every placed sensor, or of none if they all hang over one flat floor.

    The fixed sensor gets one too: over steps, the ground right under it may read a little differently at each start.
    """
    free = [name for name in calibration.placed if name != calibration.fixed]
    overlaps = [residual.overlap for residual in calibration.residuals]
    if not overlaps:
        return {}
    signs = np.array([[(name == each.b) - (name == each.a) for name in free] for each in overlaps])
    weights = np.sqrt([each.crossings for each in overlaps])
    raises_m = np.linalg.lstsq(signs * weights[:, None], weights * [each.rise_m for each in overlaps])[0]
    infos = [calibration.traces[name].info for name in (calibration.fixed, *free)]
    uneven = any(info.ground and info.ground.kind not in ("flat", "assumed") for info in infos)
    if not uneven and np.abs(raises_m).max() < SAME_LEVEL_M:
        return {}
    raised = zip(infos, [0.0, *raises_m.tolist()], strict=True)
    return {info.sensor_id: round(info.position_m[2] + raise_m, 3) for info, raise_m in raised}
