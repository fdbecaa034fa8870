// Says plainly how fresh the picture is.

import { serviceTimeS } from "./api.js";
import { byId, setText } from "./dom.js";
import { duration } from "./format.js";

const STALE_S = 2;

const BLOCKED = [
  "The live feed does not get through",
  "Its WebSocket is refused. A proxy must pass WebSockets on (the Upgrade and Connection headers). " +
    "If it does, start the service with --allow-origin " +
    location.origin,
];

function judge({ reachable, refusal, signingIn, feed, scene, player, sensors }) {
  const ageS = feed.frameMs === null ? null : (performance.now() - feed.frameMs) / 1000;
  const age = ageS === null || player.active ? "" : ` The last frame came ${duration(ageS, 0)} ago.`;
  if (reachable === false && refusal) return ["offline", "Refused", "The service cannot serve this page", refusal];
  if (reachable === false) return ["offline", "Offline", "The service does not answer", `Trying again.${age}`];
  if (!reachable) return ["connecting", signingIn ? "Signed out" : "Connecting"];
  if (player.active && player.problem) return ["stale", "History", "History cannot be loaded", player.problem];
  if (player.active) return ["history", "History"];
  const lagS = serviceTimeS() - scene.timeS;
  if (ageS !== null && ageS < STALE_S)
    return scene.timeS === null || lagS < STALE_S ? ["live", "Live"] : ["behind", `${duration(lagS, 0)} behind`];
  if (feed.blocked) return ["stale", "No feed", ...BLOCKED];
  if (!feed.connected) return ["connecting", "Connecting"];
  if (ageS !== null) return ["stale", "Stale", "This picture is out of date", `No sensor is sending.${age}`];
  if (sensors.some((sensor) => sensor.state === "running")) return ["connecting", "Connecting"];
  if (sensors.length) return ["waiting", "No data", "No sensor is sending", "The list of sensors says why."];
  return ["waiting", "No data", "No sensor has connected yet", "Start “yawline bridge”, or “yawline replay --to”."];
}

export function showStatus(facts) {
  const [state, label, headline, advice] = judge(facts);
  byId("status").dataset.state = state;
  setText(byId("status"), label);
  document.body.classList.toggle("stale", !["live", "behind", "history"].includes(state));
  document.body.classList.toggle("offline", state === "offline");
  const notice = byId("notice");
  notice.hidden = !headline;
  setText(notice.firstChild, headline ?? "");
  setText(notice.lastChild, advice ?? "");
}
