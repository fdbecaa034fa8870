// What is on show: one frame, live or stored, and the recent past of the people in it.

export const PAST_S = 10;
const JUMP_S = 5;

/** Fires "frame" when the people change, and "select" when the choice of person does. */
export class Scene extends EventTarget {
  timeS = null;
  samples = [];
  selected = null;
  #tracks = new Map();

  /** A track's samples of the last `PAST_S` seconds, oldest first. */
  past(trackId) {
    return this.#tracks.get(trackId) ?? [];
  }

  show({ time_s: timeS, samples }) {
    if (timeS < this.timeS || timeS > this.timeS + JUMP_S) this.#tracks.clear();
    for (const sample of samples) {
      if (!this.#tracks.has(sample.track_id)) this.#tracks.set(sample.track_id, []);
      const past = this.past(sample.track_id);
      if (past.at(-1)?.time_s !== sample.time_s) past.push(sample);
      while (past[0].time_s < timeS - PAST_S) past.shift();
    }
    for (const [trackId, past] of this.#tracks) {
      if (past.at(-1).time_s < timeS - PAST_S && trackId !== this.selected) this.#tracks.delete(trackId);
    }
    this.timeS = timeS;
    this.samples = samples;
    this.dispatchEvent(new Event("frame"));
  }

  clear() {
    this.#tracks.clear();
    this.timeS = null;
    this.samples = [];
    this.dispatchEvent(new Event("frame"));
  }

  /** Puts stored samples in front of those that were seen here. */
  recall(trackId, samples) {
    const past = this.past(trackId);
    if (past.length) past.unshift(...samples.filter((sample) => sample.time_s < past[0].time_s));
    this.dispatchEvent(new Event("frame"));
  }

  select(trackId) {
    this.selected = trackId;
    this.dispatchEvent(new Event("select"));
  }

  /** Selects the next person (1) or the one before (-1), in the order of their ids. */
  step(direction) {
    const ids = this.samples.map((sample) => sample.track_id).sort((a, b) => direction * (a - b));
    if (!ids.length) return;
    const middle = ids[Math.floor(ids.length / 2)]; // the oldest are about to leave, and the newest have no past
    this.select(this.selected === null ? middle : (ids.find((id) => direction * (id - this.selected) > 0) ?? ids[0]));
  }
}
