// One person's orientation and walking direction over time.

import { alignment, shoulderDeg, wrap } from "../angles.js";
import { byId, shape } from "../dom.js";
import { number } from "../format.js";
import { PAST_S } from "../scene.js";

const BOX = { left: 34, right: 336, top: 6, bottom: 116 };
const SERIES = { raw: "theta_deg", filtered: "theta_filtered_deg", walking: "theta_v_deg" };
const CENTRE_STEP_DEG = 15;
const HALF_RANGES_DEG = [30, 60, 90];
const TIME_TICK_S = 2;
const BREAK_S = 1;

let centreDeg = 0;

/** The axis is centred on the person's mean, so that a walk along the ±90° seam is one unbroken curve. */
export function drawChart(past) {
  const { meanDeg } = alignment(past.map(shoulderDeg).filter((theta) => theta !== null));
  if (Math.abs(wrap(meanDeg - centreDeg)) > CENTRE_STEP_DEG) {
    centreDeg = CENTRE_STEP_DEG * Math.round(meanDeg / CENTRE_STEP_DEG);
  }
  const series = Object.entries(SERIES).map(([name, column]) => ({
    name,
    points: past.filter((sample) => sample[column] !== null).map((s) => [s.time_s, wrap(s[column] - centreDeg)]),
  }));
  const widest = Math.max(0, ...series.flatMap(({ points }) => points.map(([, turn]) => Math.abs(turn))));
  const halfDeg = HALF_RANGES_DEG.find((half) => half >= widest);
  const x = (agoS) => BOX.right - (agoS / PAST_S) * (BOX.right - BOX.left);
  const y = (turnDeg) => BOX.top + ((halfDeg - turnDeg) / (2 * halfDeg)) * (BOX.bottom - BOX.top);

  for (const { name, points } of series) {
    const steps = points.map(([timeS, turn], index) => {
      const place = `${x(past.at(-1).time_s - timeS).toFixed(1)} ${y(turn).toFixed(1)}`;
      const before = points[index - 1];
      const joined = before && timeS - before[0] < BREAK_S && Math.abs(turn - before[1]) < 90;
      return name === "raw" ? `M${place}h0` : `${joined ? "L" : "M"}${place}`;
    });
    byId("chart").querySelector(`.${name}`).setAttribute("d", steps.join(""));
  }

  const axes = [-1, -0.5, 0, 0.5, 1].flatMap((share) => [
    shape("path", { class: "rule", d: `M${BOX.left} ${y(share * halfDeg)}H${BOX.right}` }),
    shape(
      "text",
      { class: "tick", x: BOX.left - 5, y: y(share * halfDeg) + 3 },
      number(wrap(centreDeg + share * halfDeg), 0, "°"),
    ),
  ]);
  for (let agoS = 0; agoS <= PAST_S; agoS += TIME_TICK_S) {
    axes.push(shape("text", { class: agoS ? "" : "tick", x: x(agoS), y: BOX.bottom + 16 }, number(-agoS, 0, " s")));
  }
  byId("chart-axes").replaceChildren(...axes);
}
