// Mouse, touch and keyboard on the map, reduced to `move(dx, dy, factor, about)` and `pick(x, y)`.

import { pointerIn } from "../charts/frame.js";
import { mean } from "../charts/scales.js";

const CLICK_SLACK_PX = 5;
const KEY_STEP_PX = 30;
export const ZOOM_STEP = 1.6;
const KEY_MOVES = {
  ArrowLeft: [KEY_STEP_PX, 0],
  ArrowRight: [-KEY_STEP_PX, 0],
  ArrowUp: [0, KEY_STEP_PX],
  ArrowDown: [0, -KEY_STEP_PX],
  "+": [0, 0, ZOOM_STEP],
  "=": [0, 0, ZOOM_STEP],
  "-": [0, 0, 1 / ZOOM_STEP],
};

export function followGestures(element, move, pick) {
  followPointers(element, move, pick);
  const onWheel = (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    move(0, 0, Math.exp(-pixels / 400), pointerIn(element, event));
  };
  element.addEventListener("wheel", onWheel, { passive: false });
  element.addEventListener("keydown", (event) => {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    if (event.key === "Enter") pick(element.clientWidth / 2, element.clientHeight / 2);
    else if (event.key in KEY_MOVES) move(...KEY_MOVES[event.key]);
    else return;
    event.preventDefault();
  });
}

function followPointers(element, move, pick) {
  const pointers = new Map();
  let travelledPx = 0;
  const grip = () => {
    const [first, second] = pointers.values();
    const centre = [0, 1].map((axis) => mean([...pointers.values()].map((point) => point[axis])));
    return { centre, spread: second ? Math.hypot(first[0] - second[0], first[1] - second[1]) || 1 : 1 };
  };
  element.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    travelledPx = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, pointerIn(element, event));
    element.setPointerCapture(event.pointerId);
  });
  element.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return;
    const before = grip();
    pointers.set(event.pointerId, pointerIn(element, event));
    const { centre, spread } = grip();
    const [dx, dy] = centre.map((pixel, axis) => pixel - before.centre[axis]);
    travelledPx += Math.hypot(dx, dy);
    if (travelledPx > CLICK_SLACK_PX) move(dx, dy, spread / before.spread, before.centre);
  });
  element.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && travelledPx <= CLICK_SLACK_PX) pick(...pointerIn(element, event));
  });
  element.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
}
