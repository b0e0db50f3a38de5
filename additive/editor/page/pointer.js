// The mouse on the picture: clicks choose, drags draw a box or pan, the wheel zooms.

import { LEFT, TOP } from "./scene.js";

const sorted = (a, b, digits) => [Math.min(a, b), Math.max(a, b)].map((value) => Number(value.toFixed(digits)));

export function listen(scene, { choose, seek }) {
  const { canvas } = scene;
  let down = null;
  const inside = ({ offsetX, offsetY }) => [
    Math.min(Math.max(offsetX, LEFT), LEFT + scene.width),
    Math.min(Math.max(offsetY, TOP), TOP + scene.height),
  ];

  function click(x, y) {
    const [voice, time] = [scene.voiceAt(x, y), scene.timeAt(x)];
    if (!voice) {
      seek(time);
      return choose(null);
    }
    const note = scene.sound.voices[voice - 1].notes.find(([start, end]) => time > start - 0.02 && time < end + 0.02);
    const again = scene.selection?.voice === voice && note && scene.selection.time?.[0] !== note[0];
    choose(again ? { voice, time: note.slice(0, 2) } : { voice });
  }

  canvas.onpointerdown = (event) => {
    const kind = event.button || event.shiftKey || event.offsetX < LEFT ? "pan" : event.offsetY < TOP ? "seek" : "choose";
    down = { at: inside(event), kind, moved: false };
    canvas.setPointerCapture(event.pointerId);
    if (kind === "seek") seek(scene.timeAt(down.at[0]));
  };
  canvas.onpointermove = (event) => {
    const [x, y] = inside(event);
    if (!down) {
      canvas.style.cursor = event.offsetY < TOP ? "col-resize" : scene.voiceAt(x, y) ? "pointer" : "crosshair";
    } else if (down.kind === "pan") {
      scene.pan(-event.movementX / scene.width, event.movementY / scene.height);
    } else if (down.kind === "seek") {
      seek(scene.timeAt(x));
    } else if (Math.abs(x - down.at[0]) > 4 && Math.abs(y - down.at[1]) > 4) {
      down.moved = true;
      choose({ time: sorted(scene.timeAt(x), scene.timeAt(down.at[0]), 3), band: sorted(scene.hzAt(y), scene.hzAt(down.at[1]), 1) });
    }
  };
  canvas.onpointerup = () => {
    if (down?.kind === "choose" && !down.moved) click(...down.at);
    down = null;
  };
  canvas.oncontextmenu = (event) => event.preventDefault();
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const scale = event.deltaMode ? 30 : 1;
    const [across, along] = [event.deltaX * scale, event.deltaY * scale];
    if (event.altKey || event.offsetX < LEFT) scene.zoomPitch(Math.exp(along / 500), scene.hzAt(event.offsetY));
    else if (event.shiftKey || Math.abs(across) > Math.abs(along)) scene.pan((across || along) / scene.width);
    else scene.zoom(Math.exp(along / (event.ctrlKey ? 120 : 500)), scene.timeAt(event.offsetX));
  }, { passive: false });
}
