// Wires the page together: the feed or the player fills the scene, and the plan and the panels show it.

import { Account } from "./account.js";
import { ApiError, get, loadPicture, repeat, token } from "./api.js";
import { byId, setText } from "./dom.js";
import { Feed } from "./feed.js";
import { PeriodDialog } from "./history/period.js";
import { Player } from "./history/player.js";
import { Timeline } from "./history/timeline.js";
import { CrowdPanel } from "./panels/crowd.js";
import { PersonPanel } from "./panels/person.js";
import { fetchPlaces, showPlaces } from "./panels/places.js";
import { openPreview } from "./panels/preview.js";
import { showSensors } from "./panels/sensors.js";
import { Plan } from "./plan/plan.js";
import { Scene } from "./scene.js";
import { showStatus } from "./status.js";
import { switchTheme } from "./theme.js";

const POLL_MS = 1000;
const PANELS_MS = 125;

export const scene = new Scene();
export const plan = new Plan(scene);
const account = new Account();
const player = new Player(scene);
const feed = new Feed((frame) => player.active || scene.show(frame));
const timeline = new Timeline(scene, player);
const crowd = new CrowdPanel(scene, plan);
const person = new PersonPanel(scene, player);
new PeriodDialog(player);

let reachable = null;
let refusal = null;
let sensors = [];
let siteProblems = [];

/** Also after every outage, since the service may have come back with another site or token. */
async function enter() {
  await account.enter();
  const site = await get("v1/site");
  setText(byId("site-name"), site.name);
  document.title = site.name ? `${site.name} · yawline` : "yawline";
  siteProblems = [];
  const picture =
    site.plan && (await loadPicture("v1/site/plan").catch((error) => void siteProblems.push(error.message)));
  plan.setSite(site, picture);
}

async function poll() {
  try {
    if (!reachable || !feed.connected) await enter();
    const [listed, store, health] = await Promise.all([
      get("v1/sensors"),
      get("v1/store"),
      get("healthz").catch((error) => ({ problems: [error.message] })),
    ]);
    reachable = true;
    sensors = listed.sensors;
    player.store = store;
    plan.setSensors(sensors);
    showSensors(
      sensors,
      [...new Set([...health.problems, ...siteProblems])],
      async (id) => (await account.becomeAdmin()) && openPreview(id),
    );
    feed.keepOpen(sensors.some((sensor) => sensor.state === "running"));
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    if (error.status === 401) token.forget();
    reachable = error.status === 401 ? null : false;
    refusal = error.explained ? error.message : null;
    feed.close();
  }
}

async function pollPlaces() {
  if (!reachable) return;
  const { site } = plan;
  const report = site.zones.length + site.lines.length + site.displays.length ? await fetchPlaces(player) : null;
  showPlaces(site, report, player.active);
  plan.setReport(report);
}

async function refresh() {
  showStatus({ reachable, refusal, signingIn: account.asking, feed, scene, player, sensors });
  [crowd, person, timeline].forEach((part) => part.refresh());
}

byId("theme").onclick = switchTheme;
document.addEventListener("visibilitychange", () => document.hidden && feed.close());
repeat(poll, POLL_MS);
repeat(pollPlaces, POLL_MS / 2);
repeat(refresh, PANELS_MS);
