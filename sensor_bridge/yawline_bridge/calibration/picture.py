"""The coverage picture: footprints, where people walked, and the heads that tie the sensors together.

It is SVG written as text, so that a bridge needs no plotting library.
"""

from collections.abc import Iterator
from html import escape

import numpy as np

from yawline_bridge.calibration.solver import SiteFit
from yawline_bridge.calibration.traces import Places

WIDTH_PX, MOST_HEIGHT_PX, MARGIN_PX, LINE_PX = 1100, 1100, 50, 20
MOST_DOTS = 12_000  # of each colour, to keep the file small
MOST_GRID_LINES = 30
ARROW_M = 0.3
STYLE = """
text { font: 13px sans-serif; fill: #222;
  paint-order: stroke; stroke: white; stroke-width: 4px; stroke-linejoin: round }
.middle { text-anchor: middle } .end { text-anchor: end } .name { font-weight: bold; font-size: 15px }
.grid { stroke: #e4e4e4 } .footprint { fill: #0072b2; fill-opacity: 0.07; stroke: #0072b2; stroke-opacity: 0.6 }
.walked { stroke: #999; stroke-width: 1.5; stroke-linecap: round }
.shared { stroke: #d55e00; stroke-width: 2.5; stroke-linecap: round }
.link { stroke: #222; stroke-dasharray: 3 4 } .sensor { stroke: #222; stroke-width: 2.5; fill: white }
"""


class _Page:
    def __init__(self, extent_m: Places) -> None:
        self.low_m = complex(np.floor(extent_m.real.min()), np.floor(extent_m.imag.min()))
        self.high_m = complex(np.ceil(extent_m.real.max()), np.ceil(extent_m.imag.max()))
        size_m = self.high_m - self.low_m
        self._px_per_m = min((WIDTH_PX - 2 * MARGIN_PX) / size_m.real, MOST_HEIGHT_PX / size_m.imag)
        self.bottom_px = 2 * MARGIN_PX + size_m.imag * self._px_per_m

    def pixel(self, place_m: complex) -> complex:
        corner_m = complex(self.low_m.real, self.high_m.imag)
        return (place_m - corner_m).conjugate() * self._px_per_m + complex(MARGIN_PX, MARGIN_PX)

    def _points(self, places_m: Places | list[complex]) -> list[str]:
        return [f"{at.real:.1f} {at.imag:.1f}" for at in map(self.pixel, places_m)]

    def line(self, kind: str, places_m: Places | list[complex]) -> str:
        return f'<path class="{kind}" d="M{"L".join(self._points(places_m))}z"/>'

    def dots(self, kind: str, places_m: Places) -> str:
        chosen_m = np.random.default_rng(0).permutation(places_m)[:MOST_DOTS]
        return f'<path class="{kind}" d="{"".join(f"M{point}h0" for point in self._points(chosen_m))}"/>'


def _text(kind: str, at_px: complex, words: str) -> str:
    return f'<text class="{kind}" x="{at_px.real:.1f}" y="{at_px.imag:.1f}">{escape(words)}</text>'


def _grid(page: _Page) -> Iterator[str]:
    low_m, high_m = page.low_m, page.high_m
    step_m = int(np.ceil(max((high_m - low_m).real, (high_m - low_m).imag) / MOST_GRID_LINES))
    for x_m in range(int(low_m.real), int(high_m.real) + 1, step_m):
        yield page.line("grid", [complex(x_m, low_m.imag), complex(x_m, high_m.imag)])
        yield _text("middle", page.pixel(complex(x_m, low_m.imag)) + LINE_PX * 1j, f"{x_m} m")
    for y_m in range(int(low_m.imag), int(high_m.imag) + 1, step_m):
        yield page.line("grid", [complex(low_m.real, y_m), complex(high_m.real, y_m)])
        yield _text("end", page.pixel(complex(low_m.real, y_m)) + complex(-6, 4), f"{y_m} m")


def coverage_svg(calibration: SiteFit) -> str:
    poses = {name: placement.pose for name, placement in calibration.placed.items()}
    footprints_m = [pose(calibration.traces[name].footprint_m) for name, pose in poses.items()]
    page = _Page(np.concatenate(footprints_m))
    parts = [*_grid(page), *(page.line("footprint", footprint_m) for footprint_m in footprints_m)]
    parts.append(page.dots("walked", np.concatenate([poses[n](calibration.traces[n].place_m) for n in poses])))
    shared_m = [poses[each.overlap.a](each.overlap.a_m) for each in calibration.residuals]
    parts.append(page.dots("shared", np.concatenate([np.empty(0, complex), *shared_m])))

    labels = []
    for each in calibration.residuals:
        from_m, to_m = poses[each.overlap.a].shift_m, poses[each.overlap.b].shift_m
        parts.append(page.line("link", [from_m, to_m]))
        at_px = page.pixel(from_m + 0.36 * (to_m - from_m))  # off the middle, where diagonals cross
        labels.append(_text("middle", at_px + 4j, f"{100 * each.rms_m:.1f} cm ({each.overlap.crossings})"))
    for name, pose in poses.items():
        at_px = page.pixel(pose.shift_m)
        parts.append(page.line("sensor", [pose.shift_m, pose.shift_m + 1j * ARROW_M * pose.turn]))
        parts.append(f'<circle class="sensor" cx="{at_px.real:.1f}" cy="{at_px.imag:.1f}" r="6"/>')
        labels.append(_text("name", at_px + complex(10, -8), name + " (fixed)" * (name == calibration.fixed)))

    notes = [
        "Outlines: where an adult's head is in view. Small grey dots: heads. Large orange: seen by two sensors.",
        "Dashed: an overlap, with its residual and (crossings). A sensor's stroke points to the top of its image.",
        *(f"Not placed: {name}" for name in calibration.unplaced),
    ]
    labels += [_text("", complex(MARGIN_PX, page.bottom_px + LINE_PX * row), note) for row, note in enumerate(notes)]
    height_px = round(page.bottom_px + LINE_PX * len(notes))
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH_PX} {height_px}" role="img">',
            f'<title>Coverage</title><style>{STYLE}</style><rect width="100%" height="100%" fill="white"/>',
            *parts,
            *labels,
            "</svg>\n",
        ]
    )
