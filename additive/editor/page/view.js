// Which seconds and frequencies are in view, and where on the canvas each lies.

import { clamp } from "./dom.js";
import { midiOf } from "./words.js";

export const LEFT = 62;
export const TOP = 26;
const LEAST_SECONDS = 0.05;
const LEAST_RATIO = 1.5;

export class View {
  constructor(canvas, sound, onMove) {
    Object.assign(this, { canvas, sound, onMove, start: 0, stop: sound.duration, low: sound.band[0], high: sound.band[1] });
    new ResizeObserver(() => onMove()).observe(canvas);
  }

  get width() { return this.canvas.clientWidth - LEFT; }
  get height() { return this.canvas.clientHeight - TOP; }
  get seconds() { return this.stop - this.start; }
  get semitone() { return this.height / (midiOf(this.high) - midiOf(this.low)); }
  x(time) { return LEFT + ((time - this.start) / this.seconds) * this.width; }
  y(hz) { return TOP + (Math.log(this.high / hz) / Math.log(this.high / this.low)) * this.height; }
  timeAt(x) { return this.start + ((x - LEFT) / this.width) * this.seconds; }
  hzAt(y) { return this.high * (this.low / this.high) ** ((y - TOP) / this.height); }

  // As [x, y, width, height].
  box([start, stop], [low, high] = [this.low, this.high]) {
    return [this.x(start), this.y(high), this.x(stop) - this.x(start), this.y(Math.max(low, 1)) - this.y(high)];
  }

  moveTo({ start = this.start, stop = this.stop, low = this.low, high = this.high }) {
    const { duration, band: [lowest, highest] } = this.sound;
    const length = Math.min(Math.max(stop - start, LEAST_SECONDS), duration);
    const ratio = clamp(high / low, LEAST_RATIO, highest / lowest);
    [this.start, this.low] = [clamp(start, 0, duration - length), clamp(low, lowest, highest / ratio)];
    [this.stop, this.high] = [this.start + length, this.low * ratio];
    this.onMove();
  }

  showAll() {
    this.moveTo({ start: 0, stop: this.sound.duration, low: this.sound.band[0], high: this.sound.band[1] });
  }

  centreOn(time) {
    this.moveTo({ start: time - this.seconds / 2, stop: time + this.seconds / 2 });
  }

  zoom(wanted, time = (this.start + this.stop) / 2) {
    const factor = Math.max(wanted, LEAST_SECONDS / this.seconds);
    this.moveTo({ start: time + (this.start - time) * factor, stop: time + (this.stop - time) * factor });
  }

  zoomPitch(factor, hz) {
    this.moveTo({ low: hz * (this.low / hz) ** factor, high: hz * (this.high / hz) ** factor });
  }

  pan(share, upward = 0) {
    const [by, ratio] = [share * this.seconds, (this.high / this.low) ** upward];
    this.moveTo({ start: this.start + by, stop: this.stop + by, low: this.low * ratio, high: this.high * ratio });
  }
}
