// The live feed's WebSocket.

import { address, protocols } from "./api.js";

const DEAD_MS = 10_000;

export class Feed {
  #socket = null;
  #onFrame;
  #heardMs = 0;
  /** When the last frame came, on the clock of `performance.now`; null before the first. */
  frameMs = null;

  constructor(onFrame) {
    this.#onFrame = onFrame;
  }

  get connected() {
    return this.#socket?.readyState === WebSocket.OPEN;
  }

  /** Connects if need be. A connection that stays silent while sensors are `sending` has died, and is replaced. */
  keepOpen(sending) {
    if (!sending) this.#heardMs = performance.now();
    if (performance.now() - this.#heardMs > DEAD_MS) this.close();
    if (this.#socket && this.#socket.readyState <= WebSocket.OPEN) return;
    const url = address("v1/stream");
    url.protocol = url.protocol.replace("http", "ws");
    this.#heardMs = performance.now();
    this.#socket = new WebSocket(url, protocols());
    this.#socket.onmessage = ({ data }) => {
      const message = JSON.parse(data);
      if (message.type !== "frame") return;
      this.frameMs = this.#heardMs = performance.now();
      this.#onFrame(message);
    };
  }

  close() {
    if (!this.#socket) return;
    const socket = this.#socket;
    socket.onmessage = null;
    socket.onopen = () => socket.close();
    if (this.connected) socket.close();
    this.#socket = null;
  }
}
