// Fetches the sound a few seconds at a time: the original with the result, and the stems for the faders.

import { EMPTY, equal } from "./edits.js";
import { stemsKey } from "./faders.js";
import { askBytes } from "./server.js";

const KEPT = 12; // chunks

export class Chunks {
  state = EMPTY;
  withStems = false;
  #kinds = {
    chunk: { held: new Map(), loading: false, fits: (state) => equal(state, this.state) },
    stems: { held: new Map(), loading: false, fits: (state) => stemsKey(state) === stemsKey(this.state) },
  };
  #failed = null; // the state that the server has refused

  constructor(context, sound, onArrival, onError) {
    Object.assign(this, { context, sound, onArrival, onError });
  }

  get isBusy() { return Object.values(this.#kinds).some((kind) => kind.loading); }

  isFresh(index) {
    const { held, fits } = this.#kinds.chunk;
    return held.has(index) && fits(held.get(index).state);
  }

  // What there is, however old: {state, original, result, stems}.
  at(index) {
    const [chunk, stems] = [this.#kinds.chunk.held.get(index), this.#kinds.stems.held.get(index)];
    const fitting = chunk && stems && stemsKey(stems.state) === stemsKey(chunk.state);
    return chunk && { state: chunk.state, original: chunk.buffers[0], result: chunk.buffers[1], stems: fitting ? stems.buffers : [] };
  }

  forgetStems() {
    this.#kinds.stems.held.clear();
  }

  // Fetch the first of these that is missing or outdated. Outdated ones play on until then, if they are among these.
  want(indices) {
    for (const [route, kind] of Object.entries(this.#kinds)) {
      for (const [index, { state }] of kind.held) {
        if (!indices.includes(index) && (kind.held.size > KEPT || !kind.fits(state))) kind.held.delete(index);
      }
      const index = indices.find((each) => !kind.held.has(each) || !kind.fits(kind.held.get(each).state));
      const wanted = index !== undefined && (route === "chunk" || this.withStems);
      if (wanted && !kind.loading && this.#failed !== this.state) this.#load(route, kind, index);
    }
  }

  async #load(route, kind, index) {
    const { state } = this;
    kind.loading = true;
    try {
      kind.held.set(index, { state, buffers: this.#buffers(new Float32Array(await askBytes(route, { ...state, index }))) });
      kind.loading = false;
      this.onArrival(index);
    } catch (error) {
      [kind.loading, this.#failed] = [false, state];
      if (state === this.state) this.onError(error);
    }
  }

  #buffers(values) {
    const { channels, rate, chunk, overlap } = this.sound;
    const frames = Math.round((chunk + overlap) * rate);
    return Array.from({ length: values.length / frames / channels }, (_, which) => {
      const buffer = this.context.createBuffer(channels, frames, rate);
      for (let c = 0; c < channels; c++) buffer.copyToChannel(values.subarray((which * channels + c) * frames).subarray(0, frames), c);
      return buffer;
    });
  }
}
