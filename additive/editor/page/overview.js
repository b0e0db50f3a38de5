// The whole waveform, with a window on what is in view. Drag the window, or where there is none yet, draw one.

import { freshPen } from "./dom.js";
import { askBytes } from "./server.js";

const COLUMNS = 700;

export class Overview {
  #peaks = [];
  #position = 0;

  constructor(canvas, view) {
    Object.assign(this, { canvas, view });
    const { duration } = view.sound;
    const timeAt = (event) => (event.offsetX / canvas.clientWidth) * duration;
    let drag = null;
    canvas.onpointerdown = (event) => {
      const time = timeAt(event);
      if (time < view.start || time > view.stop) view.centreOn(time);
      const grip = time - (view.start + view.stop) / 2;
      const drawing = (to) => Math.abs(to - time) > duration / 200 && view.moveTo({ start: Math.min(time, to), stop: Math.max(time, to) });
      drag = view.seconds > 0.98 * duration ? drawing : (to) => view.centreOn(to - grip);
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => drag?.(timeAt(event));
    canvas.onpointerup = canvas.onpointercancel = () => (drag = null);
    canvas.ondblclick = () => view.showAll();
  }

  async load() {
    this.#peaks = new Float32Array(await askBytes("waveform", { columns: COLUMNS }));
    this.paint();
  }

  paint(position) {
    this.#position = position ?? this.#position;
    const { canvas, canvas: { clientWidth: width, clientHeight: height }, view } = this;
    const [pen, scale, step] = [freshPen(canvas, width, height), (height - 4) / Math.max(...this.#peaks, 1e-6), width / COLUMNS];
    const x = (time) => (time / view.sound.duration) * width;
    const shape = new Path2D();
    this.#peaks.forEach((peak, i) => shape.rect(i * step, (height - peak * scale) / 2, step, Math.max(peak * scale, 1)));
    Object.assign(pen, { fillStyle: "#5b7296" }).fill(shape);
    const seen = [x(view.start) + 0.5, 0.5, Math.max(x(view.seconds) - 1, 2), height - 1];
    Object.assign(pen, { fillStyle: "#ffb0201c", strokeStyle: "#ffb020aa" }).fillRect(...seen);
    pen.strokeRect(...seen);
    Object.assign(pen, { fillStyle: "#fff" }).fillRect(x(this.#position), 0, 1, height);
  }
}
