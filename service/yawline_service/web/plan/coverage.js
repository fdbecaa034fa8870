// The floor area that the sensors see, counting overlaps once.

import { bounds, Viewport } from "./viewport.js";

const SIZE_PX = 512;
const OPAQUE = 255;

export function coveredAreaM2(footprints) {
  if (!footprints.length) return NaN;
  const view = Object.assign(new Viewport(), { width: SIZE_PX, height: SIZE_PX });
  view.fit(bounds(footprints.flat()));
  const context = new OffscreenCanvas(SIZE_PX, SIZE_PX).getContext("2d", { willReadFrequently: true });
  for (const footprint of footprints) context.fill(view.path(footprint, true));
  const { data } = context.getImageData(0, 0, SIZE_PX, SIZE_PX);
  let opacity = 0;
  for (let alpha = 3; alpha < data.length; alpha += 4) opacity += data[alpha];
  return opacity / OPAQUE / view.pxPerM ** 2;
}
