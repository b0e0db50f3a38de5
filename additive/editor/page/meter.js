// The peak level of what is heard. Once that has passed full scale, the meter stays red until it is clicked.

import { clamp } from "./dom.js";
import { signed } from "./words.js";

const RANGE = 48; // dB
const FALL = 0.6; // dB for each picture

export class Meter {
  #samples = new Float32Array(4096);
  #shown = [-RANGE, -RANGE];
  #highest = -Infinity;

  constructor(element, { context, output }) {
    this.element = element;
    const splitter = output.connect(new ChannelSplitterNode(context, { numberOfOutputs: 2 }));
    this.analysers = [0, 1].map((channel) => splitter.connect(new AnalyserNode(context, { fftSize: this.#samples.length }), channel));
    element.onclick = () => this.clear();
  }

  clear() {
    this.#highest = -Infinity;
  }

  show() {
    const levels = this.analysers.map((analyser, channel) => {
      analyser.getFloatTimeDomainData(this.#samples);
      const level = 20 * Math.log10(this.#samples.reduce((peak, sample) => Math.max(peak, Math.abs(sample)), 1e-9));
      this.#shown[channel] = Math.max(level, this.#shown[channel] - FALL, -RANGE);
      this.element.children[channel].style.clipPath = `inset(0 ${clamp((-100 * this.#shown[channel]) / RANGE, 0, 100)}% 0 0)`;
      return level;
    });
    this.#highest = Math.max(this.#highest, ...levels);
    this.element.dataset.level = Math.max(...levels).toFixed(1);
    this.element.classList.toggle("clipped", this.#highest > 0.01);
    this.element.lastChild.textContent = this.#highest > -RANGE ? signed(Number(this.#highest.toFixed(1))) : "";
  }
}
