"""Keeping watch over a sensor once its ground is known: is it covered, has it moved, and do its people make sense?"""

from dataclasses import dataclass

from yawline._internal.arrays import Depth, Floats
from yawline_bridge.vision.detector import Detector
from yawline_bridge.vision.ground.doubts import Doubts
from yawline_bridge.vision.ground.knocks import KnockWatch
from yawline_bridge.vision.ground.room import clarity
from yawline_bridge.vision.heads import Heads
from yawline_bridge.vision.mistakes import Mistakes
from yawline_bridge.vision.sight import SightWatch

SEEK_GROUND_EVERY_S = 2.0
CLEARER = 1.5  # frames that are this much clearer than those first learnt from are worth learning from instead


@dataclass(frozen=True)
class Relearn:
    """The sensor must learn its ground anew."""

    knocked: bool = False
    up: Floats | None = None
    """After a knock, the new up if that is known."""
    not_up: Floats | None = None
    """The direction that was taken for up, if that has turned out to be wrong."""


class Watch:
    def __init__(self, detector: Detector, learnt_mm: Depth | None, began_s: float, seek_every_s: float) -> None:
        """`learnt_mm` is a frame that the detector learnt from. None stands for a recording of the empty room."""
        self._detector, self._own_frames = detector, learnt_mm is not None
        self._sought_s, self._seek_every_s = began_s, seek_every_s
        self.sight = SightWatch(detector.room_mm)
        self.doubts = Doubts(detector.survey, detector.movers, Mistakes(detector))
        self.knocks = KnockWatch(detector.rays, detector.facets, detector.survey.up.direction, self._find_up)
        if learnt_mm is not None:
            self.knocks.learn_noise(learnt_mm)

    def before(self, time_s: float, depth_mm: Depth) -> Relearn | None:
        """Look at a frame before it is tracked. The detector's ground may change."""
        detector, survey = self._detector, self._detector.survey
        if self.doubts.people_lie_down and not survey.assumed:
            return Relearn(not_up=survey.up.direction)
        if self._own_frames and abs(time_s - self._sought_s) >= self._seek_every_s:
            self._sought_s = time_s
            if (survey.assumed or self._is_clearer(depth_mm)) and detector.survey_alone(depth_mm):
                return Relearn()
        if not survey.assumed and (knock := self.knocks.look(time_s, depth_mm)):
            return Relearn(knocked=not (self._own_frames and self._is_clearer(depth_mm)), up=knock.up)
        if (room_mm := self.sight.look(time_s, depth_mm, detector.view)) is not None:
            if self._own_frames and self._is_clearer(depth_mm) and detector.survey_alone(depth_mm):
                return Relearn()
            detector.uncover(room_mm)
            self.doubts.survey = detector.survey
        return None

    def after(self, time_s: float, depth_mm: Depth, heads: Heads) -> bool:
        """Look at a frame with its heads. Say whether the doubts may have changed."""
        return self.doubts.look(time_s, depth_mm, self._detector.background.depth_mm, heads)

    def _is_clearer(self, depth_mm: Depth) -> bool:
        return clarity(depth_mm) > CLEARER * self._detector.clarity

    def _find_up(self, depth_mm: Depth) -> Floats | None:
        survey = self._detector.survey_alone(depth_mm)
        return survey.up.direction if survey else None
