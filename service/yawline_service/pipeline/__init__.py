"""From the sensors' frames and their estimates to samples. It runs on capture time, and does no I/O.

`ticks` gathers frames into ticks, `fusion` makes one measurement a person of them, `identity` decides who is who,
`signals` filters causally, and `settling` filters without lag once the future is known. `state` holds their arrays.
"""

from yawline_service.pipeline.runner import Output, Pipeline

__all__ = ["Output", "Pipeline"]
