"""The overlay video: each sensor's depth frames side by side, with the tracks drawn on."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from yawline._internal.output import whole_file
from yawline._internal.samples import SAMPLE_DTYPE, Samples
from yawline.errors import InputError
from yawline_bridge.recording.overlay import PICTURE_WIDTH_PX, draw_people, picture
from yawline_bridge.sources.base import Source
from yawline_bridge.vision.view import View

SUFFIXES = (".mp4", ".mkv", ".mov")
NOBODY = np.zeros(0, dtype=SAMPLE_DTYPE)


class OverlayVideo:
    """Reads the recordings a second time, keeping pace with the rows, so that no frames are held."""

    def __init__(
        self,
        container: av.container.OutputContainer,
        sources: Sequence[Source],
        views: Callable[[], Sequence[View]],
        fps: float,
    ) -> None:
        self._container, self._views, self._fps = container, views, fps
        self._readers = [source.frames() for source in sources]
        self._coming = [next(reader, None) for reader in self._readers]
        self._pictures = [picture(np.zeros_like(view.lowest_mm), view) for view in views()]
        self._frame = 0
        self._columns = math.ceil(math.sqrt(len(sources)))
        self._tile_px = max(len(image) for image in self._pictures)
        stream = container.add_stream("libx264", Fraction(fps).limit_denominator(1001), {"preset": "veryfast"})
        stream.width = self._columns * PICTURE_WIDTH_PX
        stream.height = math.ceil(len(sources) / self._columns) * self._tile_px
        stream.pix_fmt = "yuv420p"
        self._stream = stream

    def write(self, samples: Samples) -> None:
        """Rows come in order of frame, and a frame's rows together."""
        for frame in np.unique(samples["frame"]):
            while self._frame <= frame:
                self._draw(samples[samples["frame"] == self._frame])

    def finish(self) -> None:
        while any(self._coming):
            self._draw(NOBODY)
        self._container.mux(self._stream.encode())

    def _draw(self, samples: Samples) -> None:
        canvas = np.zeros((self._stream.height, self._stream.width, 3), dtype=np.uint8)
        for index, view in enumerate(self._views()):
            while (coming := self._coming[index]) and coming.time_s < (self._frame + 0.5) / self._fps:
                self._pictures[index] = picture(coming.depth_mm, view)
                self._coming[index] = next(self._readers[index], None)
            image = self._pictures[index].copy()
            draw_people(image, view, samples)
            top, left = index // self._columns * self._tile_px, index % self._columns * PICTURE_WIDTH_PX
            canvas[top : top + len(image), left : left + PICTURE_WIDTH_PX] = image
        self._container.mux(self._stream.encode(av.VideoFrame.from_ndarray(canvas, format="bgr24")))
        self._frame += 1


@contextmanager
def overlay_video(
    path: Path, sources: Sequence[Source], views: Callable[[], Sequence[View]], fps: float
) -> Iterator[OverlayVideo]:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path} is not the name of a video. End it with one of {', '.join(SUFFIXES)}.")
    with whole_file(path) as partial, av.open(str(partial.absolute()), "w") as container:
        video = OverlayVideo(container, sources, views, fps)
        yield video
        video.finish()
