// Strokes, fills and labels, in CSS pixels.

import { colours } from "../theme.js";

const FONT = `500 12px ${getComputedStyle(document.body).fontFamily}`;
const LABEL_HEIGHT_PX = 20;
const LABEL_PADDING_PX = 7;
const LABEL_LETTERS = 40;

export class Pen {
  constructor(canvas) {
    this.context = canvas.getContext("2d");
  }

  /** Wipes the canvas, and matches it to the viewport and the screen's density. */
  begin({ width, height }) {
    const { context } = this;
    const size = [Math.round(width * devicePixelRatio), Math.round(height * devicePixelRatio)];
    if (context.canvas.width !== size[0] || context.canvas.height !== size[1]) {
      [context.canvas.width, context.canvas.height] = size;
    }
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.clearRect(0, 0, width, height);
    Object.assign(context, { font: FONT, lineCap: "round", lineJoin: "round", textBaseline: "middle" });
  }

  fill(path, colour, opacity = 1) {
    this.context.fillStyle = colour;
    this.context.globalAlpha = opacity;
    this.context.fill(path);
  }

  stroke(path, colour, { width = 1, opacity = 1, dash = [] } = {}) {
    Object.assign(this.context, { strokeStyle: colour, globalAlpha: opacity, lineWidth: width });
    this.context.setLineDash(dash);
    this.context.stroke(path);
  }

  /** `align` is the share of the label that lies left of the point. */
  label(text, [u, v], { colour, background = colours.surface, align = 0.5 }) {
    const shown =
      text.length > LABEL_LETTERS ? `${text.slice(0, LABEL_LETTERS / 2)}…${text.slice(-LABEL_LETTERS / 2)}` : text;
    const width = this.context.measureText(shown).width + 2 * LABEL_PADDING_PX;
    const box = new Path2D();
    box.roundRect(u - align * width, v - LABEL_HEIGHT_PX / 2, width, LABEL_HEIGHT_PX, 6);
    this.fill(box, background, 0.92);
    Object.assign(this.context, { fillStyle: colour, globalAlpha: 1 });
    this.context.fillText(shown, u - align * width + LABEL_PADDING_PX, v + 0.5);
  }
}

export function circle([u, v], radiusPx) {
  const path = new Path2D();
  path.arc(u, v, radiusPx, 0, 2 * Math.PI);
  return path;
}
