// The repairs on the picture: spans for clicks, dropouts and clipping, lines for hum and tones, and the wow's curve.

import { LEFT, TOP } from "./view.js";

export const COLOURS = {
  clipping: "#ff5a66", dropouts: "#b79cff", clicks: "#f2e85c", dc: "#9aa4b2", rumble: "#ff7a59",
  wow: "#7ae582", hum: "#f4679d", tones: "#2dd4bf", hiss: "#4cc9f0",
};
const LANES = { clicks: 0, dropouts: 1, clipping: 2 };
const LANE = 9; // pixels
const HUM_LINES = 8;

function spans(pen, view, rows, fault) {
  const seen = rows.filter(([start, end]) => end >= view.start && start <= view.stop);
  for (const [start, end] of seen) {
    const [x, width] = [view.x(start), Math.max(view.x(end) - view.x(start), 2)];
    pen.globalAlpha = 0.9;
    pen.fillRect(x, TOP + 1 + LANE * LANES[fault], width, LANE - 2);
    pen.globalAlpha = Math.min(8 / seen.length, 0.16);
    pen.fillRect(x, TOP, width, view.height);
  }
}

function lines(pen, view, frequencies) {
  pen.setLineDash([3, 7]);
  pen.beginPath();
  for (const hz of frequencies) {
    pen.moveTo(LEFT, view.y(hz));
    pen.lineTo(LEFT + view.width, view.y(hz));
  }
  pen.stroke();
  pen.setLineDash([]);
}

function curve(pen, view, rows) {
  const most = Math.max(...rows.map(([, speed]) => Math.abs(speed - 1)), 1e-4);
  pen.beginPath();
  for (const [time, speed] of rows) pen.lineTo(view.x(time), TOP + 56 - (22 * (speed - 1)) / most);
  pen.stroke();
}

const foot = (pen, view) => pen.fillRect(LEFT, TOP + view.height - 4, view.width, 4);

const PAINTERS = {
  clipping: spans, dropouts: spans, clicks: spans, wow: curve, tones: lines, dc: foot, rumble: foot,
  hum: (pen, view, hz) => lines(pen, view, Array.from({ length: HUM_LINES }, (_, k) => (k + 1) * hz)),
  hiss: (pen, view, time) => pen.strokeRect(...view.box(time)),
};

// `marks` holds what to draw for each fault.
export function paintMarks(pen, view, marks) {
  for (const [fault, mark] of Object.entries(marks)) {
    Object.assign(pen, { fillStyle: COLOURS[fault], strokeStyle: COLOURS[fault], lineWidth: 1.2, globalAlpha: 0.75 });
    if (mark) PAINTERS[fault](pen, view, mark, fault);
  }
  pen.globalAlpha = 1;
}
