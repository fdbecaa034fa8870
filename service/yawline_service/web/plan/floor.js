// Draws what does not move: the plan image, the grid, what the sensors cover, the ground's levels, and the named places.

import { number } from "../format.js";
import { colours } from "../theme.js";
import { drawLevels } from "./levels.js";
import { circle } from "./pen.js";
import { bounds } from "./viewport.js";

const GRID_PX = 36;
const ARROWS = "→↗↑↖←↙↓↘";
const SENSOR_NAMES_FROM_PX_PER_M = 45;

/** The arrows that show a line's two directions on the plan: left to right, then right to left. */
export function crossingArrows({ from_m: from, to_m: to }) {
  const eighth = Math.round(Math.atan2(from[0] - to[0], to[1] - from[1]) / (Math.PI / 4));
  return [eighth, eighth + 4].map((turn) => ARROWS[(turn + 8) % 8]);
}

export function drawFloor(pen, view, { site, picture, sensors }) {
  const footprints = sensors.map((sensor) => view.path(sensor.footprint_m, true));
  for (const footprint of footprints) pen.stroke(footprint, colours.outline, { width: 1.5, opacity: 0.7 });
  for (const footprint of footprints) pen.fill(footprint, colours.covered);
  drawLevels(pen, view, sensors);
  if (picture) drawPicture(pen, view, site.plan, picture);
  drawGrid(pen, view);
  sensors.forEach((sensor, index) => drawSensor(pen, view, sensor, footprints[index]));
  for (const zone of site.zones) {
    const outline = view.path(zone.polygon_m, true);
    pen.fill(outline, colours.place, 0.06);
    pen.stroke(outline, colours.place, { opacity: 0.55, width: 1.25 });
  }
  for (const line of site.lines) {
    pen.stroke(view.path([line.from_m, line.to_m]), colours.place, { width: 2, dash: [6, 6] });
    for (const end of [line.from_m, line.to_m]) pen.fill(circle(view.toScreen(end), 3.5), colours.place);
  }
  for (const display of site.displays) {
    const [u, v] = view.toScreen(display.position_m);
    const screen = new Path2D(`M${u - 8} ${v - 6}h16v10h-16zM${u - 4} ${v + 8}h8`);
    pen.fill(screen, colours.place);
    pen.stroke(screen, colours.place, { width: 2 });
  }
}

/** The places' names and counts. They go on top of the people. */
export function drawLabels(pen, view, { site, report }) {
  const label = (place, kind, describe, [u, v], align) => {
    const counts = report?.[kind].find(({ name }) => name === place.name);
    pen.label(counts ? `${place.name} · ${describe(counts)}` : place.name, [u, v], { colour: colours.place, align });
  };
  const offset = (point, du, dv) => view.toScreen(point).map((value, axis) => value + [du, dv][axis]);
  for (const zone of site.zones) {
    const corner = zone.polygon_m.reduce((best, point) => (point[1] - point[0] > best[1] - best[0] ? point : best));
    label(zone, "zones", ({ count }) => count, offset(corner, 0, -13), 0);
  }
  for (const line of site.lines) {
    const [there, back] = crossingArrows(line);
    const both = (counts) => `${there} ${number(counts.left_to_right)}  ${back} ${number(counts.right_to_left)}`;
    const { bottom } = bounds([line.from_m, line.to_m]);
    label(line, "lines", both, offset(line.from_m[1] === bottom ? line.from_m : line.to_m, 0, 18));
  }
  for (const display of site.displays) {
    label(display, "displays", ({ count }) => `${count} facing`, offset(display.position_m, 0, -21));
  }
}

function drawPicture(pen, view, { lower_left_m: low, upper_right_m: high }, picture) {
  const [left, top] = view.toScreen([low[0], high[1]]);
  const [right, bottom] = view.toScreen([high[0], low[1]]);
  pen.context.globalAlpha = 0.45;
  pen.context.drawImage(picture, left, top, right - left, bottom - top);
}

function drawGrid(pen, view) {
  const stepM = view.roundLengthM(GRID_PX);
  const [left, top] = view.toFloor([0, 0]);
  const [firstU, firstV] = view.toScreen([Math.ceil(left / stepM) * stepM, Math.floor(top / stepM) * stepM]);
  const grid = new Path2D();
  for (let u = firstU; u < view.width; u += stepM * view.pxPerM) grid.rect(Math.round(u), 0, 1, view.height);
  for (let v = firstV; v < view.height; v += stepM * view.pxPerM) grid.rect(0, Math.round(v), view.width, 1);
  pen.fill(grid, colours.rule, 0.5);
}

function drawSensor(pen, view, sensor, footprint) {
  const running = sensor.state === "running";
  const colour = running ? colours.muted : colours.warn;
  if (!running) pen.fill(footprint, colours.warn, 0.07);
  pen.stroke(footprint, running ? colours.outline : colours.warn, {
    opacity: running ? 0.3 : 0.7,
    dash: running ? [] : [3, 5],
  });
  const [u, v] = view.toScreen(sensor.position_m);
  pen.stroke(circle([u, v], 4), colour, { opacity: 0.7, width: 1.25 });
  if (running && view.pxPerM < SENSOR_NAMES_FROM_PX_PER_M) return;
  pen.label(running ? sensor.id : `${sensor.id} · ${sensor.state}`, [u, v + 15], { colour, background: "transparent" });
}
