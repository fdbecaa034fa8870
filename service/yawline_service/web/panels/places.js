// The counts of the site's zones, lines and displays.

import { get } from "../api.js";
import { byId, element, setText, syncRows } from "../dom.js";
import { counted, duration, moment, number } from "../format.js";
import { crossingArrows } from "../plan/floor.js";

const LOOK_BACK_S = 60;
const PLAYING_STEP_S = 1; // each report has the service read a minute of samples
const HALF_FRAME_S = 0.01;

let stored = { timeS: null, report: null };

/** The live report, or the one for the minute before the moment being played. */
export async function fetchPlaces({ active, playing, timeS }) {
  if (!active) return get("v1/zones", { visits: 0 });
  if (Math.abs(timeS - stored.timeS) > (playing ? PLAYING_STEP_S : 0)) {
    const period = { since: timeS - LOOK_BACK_S, until: timeS + HALF_FRAME_S };
    stored = { timeS, report: await get("v1/zones", { ...period, visits: 0 }) };
  }
  return stored.report;
}

function stays({ visits, mean_s: meanS }, noun) {
  return visits ? `${counted(visits, noun)}, ${duration(meanS)} on average` : `no ${noun}s yet`;
}

export function showPlaces(site, report, fromHistory) {
  byId("places").hidden = !report;
  if (!report) return;
  const since = report.since_s === null ? "" : `since ${moment(report.since_s)}`;
  setText(byId("places-period"), fromHistory ? "in the minute before" : since);
  const rows = [
    ...report.zones.map((zone) => [zone.name, `${zone.count} inside`, `Zone · ${stays(zone, "visit")}`]),
    ...site.lines.map((line) => {
      const { left_to_right: there, right_to_left: back } = report.lines.find(({ name }) => name === line.name) ?? {};
      const arrows = crossingArrows(line);
      const value = `${arrows[0]} ${number(there)}\u2002${arrows[1]} ${number(back)}`;
      return [line.name, value, `Line · ${counted(there + back, "crossing")}`];
    }),
    ...report.displays.map((display) => [
      display.name,
      `${display.count} facing`,
      `Display · ${stays(display, "look")}`,
    ]),
  ];
  syncRows(
    byId("place-list"),
    rows,
    () => element("li", {}, ...["name", "value", "note wide"].map((name) => element("span", { class: name }))),
    (row, texts) => texts.forEach((text, index) => setText(row.children[index], text)),
  );
}
