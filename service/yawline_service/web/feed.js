// The live feed's WebSocket.

import { address, protocols } from "./api.js";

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

  get silentMs() {
    return performance.now() - this.#heardMs;
  }

  /** Connects, unless it is connected or connecting. */
  open() {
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
