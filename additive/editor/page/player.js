// Plays the original and the result side by side, a chunk at a time, so that flipping is a change of gain.

import { ask } from "./server.js";

const GAINS = { original: [1, 0], result: [0, 1], difference: [-1, 1] };
const AHEAD = 2; // chunks

export class Player {
  playing = false;
  loop = null; // seconds that repeat
  #resting = 0; // the position while nothing sounds
  #origin = null; // the audio clock's time at position 0
  #run = 0;
  #chunks = new Map();
  #sources = new Set();
  #state = { edits: [] };

  constructor(sound, onChange, onError) {
    Object.assign(this, { sound, onChange, onError });
    this.context = new AudioContext({ sampleRate: Math.min(Math.max(sound.rate, 8000), 96000) });
    this.gains = [0, 1].map(() => this.context.createGain());
    this.gains.forEach((gain) => gain.connect(this.context.destination));
    this.listenTo("result");
  }

  get position() {
    if (this.#origin === null) return this.#resting;
    return Math.min(Math.max(this.context.currentTime - this.#origin, this.#resting), this.sound.duration);
  }

  listenTo(mode) {
    this.mode = mode;
    this.gains.forEach(({ gain }, i) => gain.setTargetAtTime(GAINS[mode][i], this.context.currentTime, 0.005));
  }

  // The old sound plays on until the new one is there. Resolves then.
  async use(state) {
    this.#state = state;
    this.#chunks.clear();
    const run = ++this.#run;
    await this.#chunk(Math.floor(this.position / this.sound.chunk));
    if (run === this.#run) this.seek(this.position);
  }

  repeat(span) {
    this.loop = span && [span[0], Math.min(span[1], this.sound.duration)];
    this.seek(span ? span[0] : this.position);
  }

  toggle() {
    const position = this.position;
    this.playing = !this.playing;
    this.context.resume();
    this.seek(position < this.sound.duration ? position : 0);
  }

  seek(position) {
    this.#sources.forEach((source) => source.stop());
    this.#resting = Math.min(Math.max(position, 0), this.sound.duration);
    this.#origin = null;
    const run = ++this.#run;
    if (this.playing) {
      this.#play(run).catch((error) => {
        if (this.playing) this.toggle();
        this.onError(error);
      });
    }
    this.onChange();
  }

  #chunk(index) {
    if (!this.#chunks.has(index)) {
      const loading = ask("chunk", { ...this.#state, index }).then((response) => response.arrayBuffer());
      this.#chunks.set(index, loading.then((data) => this.#buffers(new Float32Array(data), index)));
      loading.catch(() => this.#chunks.delete(index));
    }
    return this.#chunks.get(index);
  }

  #buffers(values, index) {
    const { channels, rate, chunk } = this.sound;
    const frames = values.length / 2 / channels;
    const body = Math.round(chunk * rate);
    return [0, 1].map((which) => {
      const buffer = this.context.createBuffer(channels, frames, rate);
      for (let c = 0; c < channels; c++) {
        const samples = values.subarray((which * channels + c) * frames).subarray(0, frames);
        for (let i = 0; i < frames - body; i++) {
          if (index) samples[i] *= i / (frames - body);
          samples[body + i] *= 1 - i / (frames - body);
        }
        buffer.copyToChannel(samples, c);
      }
      return buffer;
    });
  }

  async #play(run) {
    const { chunk } = this.sound;
    const duration = this.loop?.[1] ?? this.sound.duration;
    const until = async (position) => {
      while (run === this.#run && this.position < position) await new Promise((wake) => setTimeout(wake, 40));
    };
    for (let index = Math.floor(this.#resting / chunk); index * chunk < duration; index++) {
      await until((index - AHEAD) * chunk);
      if (run !== this.#run) return;
      const buffers = await this.#chunk(index);
      if (run !== this.#run) return;
      const from = Math.max(index * chunk, this.#resting);
      if (this.#origin === null || this.#origin + from < this.context.currentTime) {
        this.#resting = from;
        this.#origin = Math.ceil((this.context.currentTime + 0.02) * this.sound.rate) / this.sound.rate - from;
      }
      buffers.forEach((buffer, i) => {
        const source = new AudioBufferSourceNode(this.context, { buffer });
        source.connect(this.gains[i]);
        source.onended = () => this.#sources.delete(source);
        source.start(this.#origin + from, from - index * chunk, Math.max(duration - from, 0));
        this.#sources.add(source);
      });
      this.#chunks.delete(index - 8);
    }
    await until(duration);
    if (run === this.#run && this.loop) this.seek(this.loop[0]);
    else if (run === this.#run) this.toggle();
  }
}
