// The floor plan: three canvases, each drawn again only when what it shows has changed.

import { byId, setText } from "../dom.js";
import { onThemeChange } from "../theme.js";
import { coveredAreaM2 } from "./coverage.js";
import { drawFloor, drawLabels } from "./floor.js";
import { listen, ZOOM_STEP } from "./gestures.js";
import { Pen } from "./pen.js";
import { drawPeople, drawSelection, position } from "./people.js";
import { drawTrails, trailsDue } from "./trails.js";
import { bounds, Viewport } from "./viewport.js";

const PICK_M = 0.5;
const PICK_PX = 22;
const SCALE_BAR_PX = 36;
const EMPTY_FLOOR = [
  [-4, -3],
  [4, 3],
];

export class Plan {
  view = new Viewport();
  areaM2 = NaN;
  #scene;
  #floor = new Pen(byId("floor"));
  #trails = new Pen(byId("trails"));
  #people = new Pen(byId("people"));
  #venue = { site: { zones: [], lines: [], displays: [], plan: null }, picture: null, sensors: [], report: null };
  #layout = "";
  #fitted = true;
  #floorChanged = true;
  #trailsS = -Infinity;
  #drawing = false;

  constructor(scene) {
    this.#scene = scene;
    const moved =
      (move) =>
      (...values) => {
        move(...values);
        this.#fitted = false;
        this.#redraw(true);
      };
    const actions = {
      pan: moved((du, dv) => this.view.pan(du, dv)),
      zoom: moved((factor, pivot) => this.view.zoom(factor, pivot)),
      fit: () => {
        this.#fitted = true;
        this.#redraw(true);
      },
      hover: (point) => byId("people").classList.toggle("pointing", this.#personAt(point) !== null),
      pick: (point) => scene.select(this.#personAt(point)),
      step: (direction) => scene.step(direction),
      release: () => scene.select(null),
    };
    listen(byId("people"), actions);
    byId("zoom-in").onclick = () => actions.zoom(ZOOM_STEP);
    byId("zoom-out").onclick = () => actions.zoom(1 / ZOOM_STEP);
    byId("zoom-fit").onclick = actions.fit;
    for (const type of ["frame", "select"]) scene.addEventListener(type, () => this.#redraw());
    onThemeChange(() => this.#redraw(true));
    new ResizeObserver(([{ contentRect }]) => {
      Object.assign(this.view, { width: contentRect.width, height: contentRect.height });
      this.#redraw(true);
    }).observe(byId("plan"));
  }

  get site() {
    return this.#venue.site;
  }

  setSite(site, picture) {
    Object.assign(this.#venue, { site, picture });
    this.#redraw(true);
  }

  setSensors(sensors) {
    const placed = sensors.filter((sensor) => sensor.footprint_m?.length);
    const layout = JSON.stringify(placed.map((each) => [each.id, each.state, each.footprint_m, each.ground?.levels]));
    if (layout === this.#layout) return;
    this.#layout = layout;
    this.#venue.sensors = placed;
    const running = placed.filter((sensor) => sensor.state === "running");
    this.areaM2 = coveredAreaM2((running.length ? running : placed).map((sensor) => sensor.footprint_m));
    this.#redraw(true);
  }

  setReport(report) {
    this.#venue.report = report;
    this.#redraw();
  }

  #personAt(point) {
    const [x, y] = this.view.toFloor(point);
    let [nearest, withinM] = [null, Math.max(PICK_M, PICK_PX / this.view.pxPerM)];
    for (const sample of this.#scene.samples) {
      const distanceM = Math.hypot(sample.x_m - x, sample.y_m - y);
      if (distanceM < withinM) [nearest, withinM] = [sample.track_id, distanceM];
    }
    return nearest;
  }

  #extent() {
    const { site, sensors } = this.#venue;
    const points = [
      ...sensors.flatMap((sensor) => sensor.footprint_m),
      ...site.zones.flatMap((zone) => zone.polygon_m),
      ...site.lines.flatMap((line) => [line.from_m, line.to_m]),
      ...site.displays.map((display) => display.position_m),
      ...(site.plan && !sensors.length ? [site.plan.lower_left_m, site.plan.upper_right_m] : []),
    ];
    if (!sensors.length) points.push(...this.#scene.samples.map(position));
    return bounds(points.length ? points : EMPTY_FLOOR);
  }

  #redraw(floorToo = false) {
    this.#floorChanged ||= floorToo;
    if (!this.#drawing) requestAnimationFrame(() => this.draw());
    this.#drawing = true;
  }

  draw() {
    this.#drawing = false;
    if (this.#floorChanged) {
      this.#floorChanged = false;
      this.#trailsS = -Infinity;
      if (this.#fitted) this.view.fit(this.#extent());
      this.#floor.begin(this.view);
      drawFloor(this.#floor, this.view, this.#venue);
      const lengthM = this.view.roundLengthM(SCALE_BAR_PX);
      setText(byId("scale").firstChild, `${Number(lengthM.toPrecision(1))} m`);
      byId("scale").lastChild.style.width = `${lengthM * this.view.pxPerM}px`;
    }
    if (trailsDue(this.#scene, this.#trailsS)) {
      this.#trailsS = this.#scene.timeS;
      this.#trails.begin(this.view);
      drawTrails(this.#trails, this.view, this.#scene);
    }
    this.#people.begin(this.view);
    drawPeople(this.#people, this.view, this.#scene, this.#venue);
    drawLabels(this.#people, this.view, this.#venue);
    drawSelection(this.#people, this.view, this.#scene);
  }
}
