// Choosing a stored period, to play it or to download it.

import { get } from "../api.js";
import { byId, element, setText } from "../dom.js";
import { moment, number } from "../format.js";

const KEEP_DOWNLOAD_MS = 60_000;

/** As the value of a datetime-local input. */
function localText(timeS) {
  const date = new Date(timeS * 1000);
  return new Date(date - date.getTimezoneOffset() * 60_000).toISOString().slice(0, "yyyy-mm-ddThh:mm:ss".length);
}

export class PeriodDialog {
  #player;
  #dialog = byId("period");
  #inputs = [byId("period-since"), byId("period-until")];
  #download = null;

  constructor(player) {
    this.#player = player;
    byId("open-period").onclick = () => this.#open();
    byId("period-close").onclick = () => this.#dialog.close();
    this.#dialog.onclose = () => this.#download?.abort();
    this.#dialog.querySelector("form").onsubmit = (event) => {
      event.preventDefault();
      this.#submit(event.submitter);
    };
  }

  #open() {
    const { span, store } = this.#player;
    const size = number(store.size_bytes / 1e6, 1, " MB");
    setText(
      byId("period-span"),
      `${size} is stored, from ${moment(store.first_time_s)} to ${moment(store.last_time_s)}.`,
    );
    setText(byId("period-error"), "");
    [Math.floor(span[0]), Math.ceil(span[1])].forEach((timeS, end) => (this.#inputs[end].value = localText(timeS)));
    this.#dialog.showModal();
  }

  async #submit(button) {
    const [since, until] = this.#inputs.map((input) => new Date(input.value) / 1000);
    const { first_time_s: firstS, last_time_s: lastS } = this.#player.store;
    try {
      if (since >= until) throw new Error("The period must end after it begins.");
      if (until <= firstS || since > lastS) throw new Error("Nothing is stored in that period.");
      if (button.value === "download") await this.#save(button, since, until);
      else this.#play([Math.max(since, firstS), Math.min(until, lastS)]);
      this.#dialog.close();
    } catch (error) {
      setText(byId("period-error"), error.message);
    }
  }

  #play(period) {
    Object.assign(this.#player, { period, playing: true });
    this.#player.seek(period[0]);
  }

  /** Through a blob, since a plain link cannot carry the token. */
  async #save(button, since, until) {
    const format = byId("period-format").value;
    this.#download = new AbortController();
    button.disabled = true;
    setText(button, "Downloading…");
    try {
      const blob = await get("v1/export", { format, since, until }, { read: "blob", signal: this.#download.signal });
      const href = URL.createObjectURL(blob);
      element("a", { href, download: `yawline-${localText(since).replaceAll(":", "")}.${format}` }).click();
      setTimeout(() => URL.revokeObjectURL(href), KEEP_DOWNLOAD_MS);
    } finally {
      button.disabled = false;
      setText(button, "Download");
    }
  }
}
