// Stored frames, fetched a few seconds at a time and kept for a short while.

import { get } from "../api.js";

const CHUNK_S = 2;
const CHUNKS_KEPT = 8;
const PAGE_ROWS = 50_000;

export class Archive {
  #chunks = new Map();

  /** The frames in (since, until] that hold anyone. `every` thins them, and `storedS` is where the store ends. */
  async frames(sinceS, untilS, every, storedS) {
    const lengthS = CHUNK_S * every;
    const wanted = [];
    for (let index = Math.floor(sinceS / lengthS); index * lengthS <= untilS; index += 1) {
      wanted.push(this.#chunk(index * lengthS, every, Math.min(untilS, storedS), storedS));
    }
    const nextS = (Math.floor(untilS / lengthS) + 1) * lengthS;
    if (nextS + lengthS <= storedS) this.#chunk(nextS, every, nextS, storedS).catch(() => {}); // asked again when due
    return (await Promise.all(wanted)).flat().filter((frame) => frame.time_s > sinceS && frame.time_s <= untilS);
  }

  /** The time of the first sample from `sinceS` on, or null. */
  async nextS(sinceS) {
    return (await get("v1/samples", { since: sinceS, limit: 1 })).samples[0]?.time_s ?? null;
  }

  forget() {
    this.#chunks.clear();
  }

  #chunk(sinceS, every, neededS, storedS) {
    const key = `${sinceS}/${every}`;
    const untilS = sinceS + CHUNK_S * every;
    let chunk = this.#chunks.get(key);
    if (!chunk || chunk.storedS < Math.min(neededS, untilS)) {
      chunk = { storedS, frames: fetchFrames({ since: sinceS, until: untilS, every, limit: PAGE_ROWS }) };
      chunk.frames.catch(() => this.#chunks.delete(key));
    }
    this.#chunks.delete(key); // so that the map stays in order of use
    this.#chunks.set(key, chunk);
    if (this.#chunks.size > CHUNKS_KEPT) this.#chunks.delete(this.#chunks.keys().next().value);
    return chunk.frames;
  }
}

async function fetchFrames(query) {
  const frames = [];
  let cursor = null;
  do {
    const page = await get("v1/samples", { ...query, cursor });
    for (const sample of page.samples) {
      if (frames.at(-1)?.time_s !== sample.time_s) frames.push({ time_s: sample.time_s, samples: [] });
      frames.at(-1).samples.push(sample);
    }
    cursor = page.next;
  } while (cursor !== null);
  return frames;
}
