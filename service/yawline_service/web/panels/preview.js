// A slow depth picture from one sensor, for aiming it. The bridge sends pictures only while they are asked for.

import { loadPicture, pause } from "../api.js";
import { byId, setText } from "../dom.js";

const EVERY_MS = 700;

let opened = 0;

export async function openPreview(sensorId) {
  const [dialog, canvas, note] = ["preview", "preview-image", "preview-note"].map(byId);
  const mine = (opened += 1);
  const current = () => dialog.open && mine === opened;
  setText(byId("preview-title"), `What ${sensorId} sees`);
  canvas.hidden = true;
  dialog.showModal();
  while (current()) {
    if (canvas.hidden) setText(note, "Waiting for the sensor's first picture…");
    try {
      const picture = await loadPicture("v1/preview", { sensor: sensorId });
      if (!current()) return;
      canvas.hidden = !picture;
      if (picture) {
        Object.assign(canvas, { width: picture.width, height: picture.height });
        canvas.getContext("2d").drawImage(picture, 0, 0);
        setText(note, "Depth, with the heads that were found. Pictures leave the sensor only while this is open.");
      }
    } catch (error) {
      canvas.hidden = true;
      setText(note, error.message);
    }
    await pause(EVERY_MS);
  }
}
