// Draws where each person has just been. Trails cost more than all else, so a large crowd's are thin and slow.

import { frontDeg } from "../angles.js";
import { facingColour } from "../theme.js";
import { position } from "./people.js";

export const TRAIL_S = 3;
const STEP_S = 0.15;
const OPACITIES = [0.45, 0.27, 0.12];
const LARGE_CROWD = 60;
const LARGE_CROWD_EVERY_S = 0.12;

/** Whether trails that were drawn at the scene's time `drawnS` need drawing again. */
export const trailsDue = (scene, drawnS) =>
  scene.samples.length < LARGE_CROWD || Math.abs(scene.timeS - drawnS) > LARGE_CROWD_EVERY_S;

export function drawTrails(pen, view, scene) {
  const width = scene.samples.length < LARGE_CROWD ? 2 : 1;
  pen.context.lineCap = "butt";
  for (const sample of scene.samples) {
    const colour = facingColour(frontDeg(sample));
    pieces(scene.past(sample.track_id)).forEach((points, age) => {
      pen.stroke(view.path(points.map(position)), colour, { width, opacity: OPACITIES[age] });
    });
  }
}

/** A track's last `TRAIL_S` seconds, thinned, in one piece for each opacity, the newest first. */
function pieces(past) {
  let index = past.length - 1;
  return OPACITIES.map((_, age) => {
    const sinceS = past.at(-1).time_s - (TRAIL_S * (age + 1)) / OPACITIES.length;
    const points = [past[index]];
    while (index > 0 && past[index - 1].time_s >= sinceS) {
      index -= 1;
      if (points.at(-1).time_s - past[index].time_s >= STEP_S) points.push(past[index]);
    }
    return [...points, past[index]];
  });
}
