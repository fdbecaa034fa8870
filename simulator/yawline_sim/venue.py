"""The demo's venue: a scene with places to count, which bridge processes can each open for themselves."""

from dataclasses import dataclass, replace

from yawline.site import Display, Line, Sensor, Site, Zone
from yawline_sim.crowd import Crowd
from yawline_sim.scene import Scene, SimulatedSource, corridor
from yawline_sim.venues.mounting import Lanes, random_venue

CORRIDOR = "corridor"


@dataclass(frozen=True)
class Venue:
    """Every process that opens it sees the same crowd."""

    rows: int
    columns: int
    people_per_m2: float
    kind: str = CORRIDOR
    seed: int = 0

    def scene(self) -> Scene:
        """People walk along x. Over the corridor the cameras hang level, so their footprints lie squarely on it."""
        if self.kind != CORRIDOR:
            return random_venue(
                self.kind, self.seed, sensors=self.columns, people_per_m2=self.people_per_m2, heading_deg=0
            )
        scene = corridor(self.rows, self.columns, people_per_m2=self.people_per_m2, seed=self.seed)
        assert isinstance(scene.people, Crowd)
        cameras = [replace(camera, tilt_deg=(0.0, 0.0)) for camera in scene.cameras]
        people = replace(scene.people, sociable=True, pausing=0.2, shoulder_sigma_deg=3.0, path_delay_s=0.22)
        return replace(scene, cameras=cameras, people=people)

    def open(self, sensor: Sensor) -> SimulatedSource:
        return self.scene().source(sensor.id)

    def site(self) -> Site:
        scene = self.scene()
        if isinstance(scene.people, Crowd):
            end_m, side_m = (size_m / 2 for size_m in scene.people.size_m)
        else:
            assert isinstance(scene.people, Lanes)
            end_m = 1.2 * self.columns
            side_m = round(max(abs(lane.y_m) + lane.width_m / 2 for lane, _ in scene.people.crowds) + 0.3, 1)

        def across(name: str, from_x_m: float, to_x_m: float) -> Zone:
            corners_m = ((from_x_m, -side_m), (to_x_m, -side_m), (to_x_m, side_m), (from_x_m, side_m))
            return Zone(name=name, polygon_m=corners_m)

        return Site(
            name=f"Simulated {self.kind}",
            sensors=tuple(scene.sensors()),
            zones=(across("Entrance", -0.9 * end_m, -0.3 * end_m), across("Gallery", 0.2 * end_m, 0.9 * end_m)),
            lines=(Line(name="Gate", from_m=(0.0, -side_m), to_m=(0.0, side_m)),),
            displays=(Display(name="Poster", position_m=(0.55 * end_m, side_m + 0.2), range_m=3.0),),
        )
