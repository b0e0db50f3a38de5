// Plays the original, the result and the stems side by side, so that a flip or a fader is only a change of gain.
// The sound is scheduled in segments, each from one chunk, that fade into one another.

import { Chunks } from "./chunks.js";
import { clamp } from "./dom.js";
import { corrections } from "./faders.js";

const MODES = { original: [1, 0], result: [0, 1], difference: [-1, 1] };
const AHEAD = 3; // chunks that are fetched
const [TICK, LEAD, HORIZON] = [0.03, 0.04, 1]; // seconds between looks; before a start; and that are scheduled
const GLIDE = 0.008; // the time constant of a change of gain

export class Player {
  playing = false;
  mode = "result";
  loop = null; // seconds that repeat
  #edits = []; // that the faders stand at
  #segments = []; // {index, from, to, at, chunk, gains, fade, sources}, where `at` is the audio clock's time of `from`
  #next = { from: 0, at: 0 };

  constructor(sound, onChange, onError) {
    Object.assign(this, { sound, onChange });
    this.context = new AudioContext({ sampleRate: clamp(sound.rate, 8000, 96000) });
    this.output = new GainNode(this.context, { channelCount: 2, channelCountMode: "explicit" });
    this.output.connect(this.context.destination);
    this.chunks = new Chunks(this.context, sound, (index) => this.#arrived(index), (error) => {
      if (this.playing) this.toggle();
      onError(error);
    });
    setInterval(() => this.#tick(), 1000 * TICK);
  }

  get position() { return this.#positionAt(this.context.currentTime); }

  // Whether what is heard here is what the edits say.
  get isCurrent() { return this.chunks.isFresh(this.#indexOf(this.position)); }

  #positionAt(time) {
    const segment = this.#segments.findLast(({ at }) => at <= time) ?? this.#segments[0];
    return segment ? clamp(segment.from + time - segment.at, segment.from, segment.to) : this.#next.from;
  }

  #indexOf(position) {
    return Math.floor((Math.min(position, this.sound.duration - 1e-4) + 1e-6) / this.sound.chunk);
  }

  listenTo(mode) {
    this.mode = mode;
    this.setFaders(this.#edits);
  }

  setFaders(edits) {
    this.#edits = edits;
    for (const segment of this.#segments) {
      this.#levels(segment).forEach((level, i) => segment.gains[i].gain.setTargetAtTime(level, this.context.currentTime, GLIDE));
    }
  }

  use(state) {
    this.chunks.state = state;
    this.setFaders(state.edits);
    this.#tick();
  }

  repeat(span) {
    const { position } = this;
    this.loop = span && [span[0], Math.min(span[1], this.sound.duration)];
    this.seek(span && (position < span[0] || position >= this.loop[1]) ? span[0] : position);
  }

  toggle() {
    const { position } = this;
    const [start, end] = this.loop ?? [0, this.sound.duration];
    this.playing = !this.playing;
    this.context.resume();
    this.seek(this.playing && position >= end - 1e-3 ? start : position);
  }

  seek(position) {
    this.#release(this.context.currentTime);
    [this.#segments, this.#next] = [[], { from: clamp(position, 0, this.sound.duration), at: 0 }];
    this.#tick();
    this.onChange();
  }

  #levels({ chunk, from, to }) {
    const [original, result] = MODES[this.mode];
    return [original, result, ...corrections(chunk.state.edits, this.#edits, chunk.stems.length, [from, to]).map((gain) => result * gain)];
  }

  // Fade out at this time, and forget what was to follow.
  #release(time) {
    for (const { at, from, to, fade, sources } of this.#segments) {
      if (at + to - from < time) continue;
      fade.gain.cancelScheduledValues(time).setValueAtTime(Number(at < time), time).linearRampToValueAtTime(0, time + this.sound.overlap);
      sources.forEach((source) => source.stop(time + this.sound.overlap));
    }
    this.#segments = this.#segments.filter(({ at }) => at < time);
  }

  // Pass over to a newer rendering, without a seam.
  #arrived(index) {
    const time = Math.ceil((this.context.currentTime + LEAD) * this.sound.rate) / this.sound.rate;
    const outdated = this.#segments.find((segment) => segment.index === index && segment.at + segment.to - segment.from > time + LEAD);
    if (outdated) {
      const at = Math.max(outdated.at, time);
      this.#next = { from: outdated.from + at - outdated.at, at };
      this.#release(at);
    }
    this.#tick();
    this.onChange();
  }

  // Where the segment from a position ends, and where playing goes on then.
  #stepFrom(from) {
    const end = this.loop && from < this.loop[1] ? this.loop[1] : this.sound.duration;
    const to = Math.min((this.#indexOf(from) + 1) * this.sound.chunk, end);
    return { to, onward: to === end && this.loop ? this.loop[0] : to };
  }

  #tick() {
    const { context: { currentTime: now }, sound: { duration } } = this;
    const places = [this.position];
    while (places.length < AHEAD) places.push(this.#stepFrom(places.at(-1)).onward);
    this.chunks.want(places.map((place) => this.#indexOf(place)));
    if (!this.playing) return;
    this.#segments = this.#segments.filter(({ at, from, to }, i, all) => at + to - from > now - HORIZON || i === all.length - 1);
    while (this.#next.from < duration && this.#next.at < now + HORIZON && this.chunks.at(this.#indexOf(this.#next.from))) this.#schedule();
    if (this.#next.from >= duration && now >= this.#next.at) this.toggle();
  }

  #schedule() {
    const { context, sound: { rate, overlap } } = this;
    const { from } = this.#next;
    const [index, { to, onward }] = [this.#indexOf(from), this.#stepFrom(from)];
    const at = this.#next.at > context.currentTime ? this.#next.at : Math.ceil((context.currentTime + LEAD) * rate) / rate;
    const [chunk, end, fade] = [this.chunks.at(index), at + to - from, new GainNode(context, { gain: 0 })];
    const segment = { index, from, to, at, chunk, fade };
    fade.gain.setValueAtTime(0, at).linearRampToValueAtTime(1, Math.min(at + overlap, end)).setValueAtTime(1, end).linearRampToValueAtTime(0, end + overlap);
    fade.connect(this.output);
    segment.gains = this.#levels(segment).map((gain) => new GainNode(context, { gain }));
    segment.sources = [chunk.original, chunk.result, ...chunk.stems].map((buffer, i) => {
      const source = new AudioBufferSourceNode(context, { buffer });
      source.connect(segment.gains[i]).connect(fade);
      source.start(at, Math.max(from - index * this.sound.chunk, 0), to - from + overlap);
      return source;
    });
    segment.sources[0].onended = () => fade.disconnect();
    this.#segments.push(segment);
    this.#next = { from: onward, at: end };
  }
}
