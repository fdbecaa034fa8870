"""From the sensors' frames and their estimates to samples. It runs on capture time, and does no I/O.

The stages run once for each tick, which is one instant of the clock that all sensors' frames are gathered to:

1. `ticks` gathers the frames. Each head in them is a sighting.
2. `association` gives each sighting to a track, or starts a new track.
3. `fusion` makes one measurement, called a moment, from the sightings that a track got.
4. `identity` decides which new tracks are new people, and which are people already known.
5. `signals` filters each track using only its past, which gives the live rows.
6. `settling` filters it again 2.5 s later, using its future too, which gives the settled rows that are stored.

`state` holds the arrays that they share, and `runner` calls them in order.
"""

from yawline_service.pipeline.runner import Output, Pipeline

__all__ = ["Output", "Pipeline"]
