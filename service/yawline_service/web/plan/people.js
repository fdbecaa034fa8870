// Draws each person to scale: trail, uncertainty, shoulder line, head and facing.

import { frontDeg, radians, shoulderDeg } from "../angles.js";
import { colours, facingColour } from "../theme.js";
import { circle } from "./pen.js";

export const TRAIL_S = 3;
const TRAIL_STEP_S = 0.15;
const TRAIL_OPACITIES = [0.4, 0.24, 0.1];
const LEAST_PX_PER_M = 26; // far out, people are drawn larger than life, so that they can still be read
const WIDEST_DOUBT_DEG = 90;

// In metres, with the chest towards -y, which is up on the screen.
const REACH_M = 0.37;
const SHOULDERS = new Path2D();
SHOULDERS.roundRect(-0.235, -0.062, 0.47, 0.124, 0.062);
const NOSE = new Path2D("M-.085-.06L0-.215L.085-.06z");
const HEAD = circle([0, 0], 0.068);
const HALO = circle([0, 0], 0.086);

export const position = (sample) => [sample.x_m, sample.y_m];

export function drawPeople(pen, view, scene, { site, report }) {
  const tints = scene.samples.map((sample) => facingColour(frontDeg(sample)));
  scene.samples.forEach((sample, index) => drawTrail(pen, view, scene.past(sample.track_id), tints[index]));
  drawAttention(pen, view, scene, site, report);
  const pxPerM = Math.max(view.pxPerM, LEAST_PX_PER_M);
  scene.samples.forEach((sample, index) =>
    drawBody(pen, view.toScreen(position(sample)), pxPerM, sample, tints[index]),
  );

  const chosen = scene.samples.find((sample) => sample.track_id === scene.selected);
  if (!chosen) return;
  const [u, v] = view.toScreen(position(chosen));
  const radiusPx = REACH_M * pxPerM + 3;
  pen.stroke(view.path(scene.past(chosen.track_id).map(position)), colours.ink, { width: 1.25, opacity: 0.55 });
  pen.stroke(circle([u, v], radiusPx), colours.ink, { width: 1.5 });
  pen.label(`Person ${chosen.track_id}`, [u, v - radiusPx - 14], { colour: colours.surface, background: colours.ink });
}

/** In a few pieces, each fainter than the last. */
function drawTrail(pen, view, past, colour) {
  const nowS = past.at(-1).time_s;
  let index = past.length - 1;
  TRAIL_OPACITIES.forEach((opacity, piece) => {
    const untilS = nowS - (TRAIL_S * (piece + 1)) / TRAIL_OPACITIES.length;
    const points = [past[index]];
    while (index > 0 && past[index - 1].time_s >= untilS) {
      index -= 1;
      if (points.at(-1).time_s - past[index].time_s >= TRAIL_STEP_S) points.push(past[index]);
    }
    points.push(past[index]);
    pen.context.lineCap = "butt";
    pen.stroke(view.path(points.map(position)), colour, { width: 2, opacity });
    pen.context.lineCap = "round";
  });
}

/** A dotted line from each display to those who face it. */
function drawAttention(pen, view, scene, site, report) {
  for (const display of site.displays) {
    const present = report?.displays.find(({ name }) => name === display.name)?.present ?? [];
    for (const sample of scene.samples.filter(({ track_id: id }) => present.some((visit) => visit.track_id === id))) {
      pen.stroke(view.path([position(sample), display.position_m]), colours.place, {
        width: 1.5,
        opacity: 0.6,
        dash: [0, 5],
      });
    }
  }
}

function drawBody(pen, [u, v], pxPerM, sample, colour) {
  const [theta, front] = [shoulderDeg(sample), frontDeg(sample)];
  pen.context.save();
  pen.context.translate(u, v);
  pen.context.scale(pxPerM, pxPerM);
  if (theta !== null) {
    pen.context.rotate(-radians(front ?? theta));
    if (sample.theta_sigma_deg !== null) pen.fill(doubt(sample.theta_sigma_deg), colour, 0.2);
    pen.fill(SHOULDERS, colour);
    if (front !== null) pen.fill(NOSE, colour);
  }
  pen.fill(HALO, colours.covered);
  pen.fill(HEAD, colours.ink);
  pen.context.restore();
}

/** The two wedges within which the shoulder line lies, at two standard errors. */
function doubt(sigmaDeg) {
  const half = radians(Math.min(2 * sigmaDeg, WIDEST_DOUBT_DEG));
  const wedges = new Path2D();
  for (const side of [0, Math.PI]) {
    wedges.moveTo(0, 0);
    wedges.arc(0, 0, REACH_M, side - half, side + half);
  }
  return wedges;
}
