// A map that pans and zooms. It knows markers and places, and nothing of soundings.

import { readOut } from "../charts/frame.js";
import { steps } from "../charts/scales.js";
import { html } from "../lib/dom.js";
import { position } from "../lib/text.js";
import { button } from "../lib/widgets.js";
import { drawBasemap } from "./basemap.js";
import { Dots } from "./dots.js";
import { ZOOM_STEP, followGestures } from "./gestures.js";
import { drawIdleStations, drawPath, drawSelection, drawStations, markerAt, placeMarkers } from "./overlays.js";
import { Camera } from "./projection.js";

const SETTLE_MS = 250;
const MOST_FRAMED = 2000;

/** A sample of the places that hold data, or all the stations if none does. */
function framed({ dots: { latitude, longitude }, markers }) {
  const sample = steps(0, latitude.length - 1, Math.ceil(latitude.length / MOST_FRAMED) || 1);
  const places = [...sample.map((index) => ({ latitude: latitude[index], longitude: longitude[index] })), ...markers.filter(({ colour }) => colour)];
  return places.length ? places : markers;
}

export class MapCanvas {
  #canvas = html("canvas", {
    tabindex: 0,
    role: "application",
    "aria-label": "Map. Arrow keys pan, plus and minus zoom, and Enter picks the centre.",
  });
  #fitted = [];
  #scene = { dots: new Dots(), markers: [], path: [], selection: null };
  #view = null;
  #placed = [];
  #frame;
  #settling;
  #onMoved;

  /** `onPick(place, marker?)`. `onMoved(view)` is called once the map has come to rest, with null if it was refitted. */
  constructor(onPick, onMoved) {
    this.#onMoved = onMoved;
    const zoom = (factor) => () => this.#move(0, 0, factor);
    const tools = html(
      "div",
      { class: "map-tools" },
      button("+", zoom(ZOOM_STEP), { "aria-label": "Zoom in" }),
      button("−", zoom(1 / ZOOM_STEP), { "aria-label": "Zoom out" }),
      button("Fit", () => onMoved(null), { title: "Show all the data" }),
    );
    const surface = html("div", { class: "map-surface" }, this.#canvas);
    this.element = html("div", { class: "map" }, surface, tools);
    const marker = (x, y) => markerAt(this.#placed, this.#scene.dots.at(x, y), x, y);
    followGestures(this.#canvas, this.#move.bind(this), (x, y) => onPick(this.camera.place(x, y), marker(x, y)));
    readOut(surface, (x, y) => marker(x, y)?.describe() ?? [position(this.camera.place(x, y))]);
    new ResizeObserver(() => this.show({})).observe(this.element);
  }

  get camera() {
    const { clientWidth: width, clientHeight: height } = this.element;
    return this.#view ? new Camera(width, height, this.#view) : Camera.around(width, height, this.#fitted);
  }

  get markers() {
    return this.#scene.markers;
  }

  /** `{ latitude, longitude, scale }`, or null to frame the data. */
  look(view) {
    this.#view = view;
    this.show({});
  }

  /** Changes `dots` and `markers` together, `path` or `selection`. */
  show(changes) {
    Object.assign(this.#scene, changes);
    if (changes.dots) this.#fitted = framed(changes);
    this.#frame ??= requestAnimationFrame(() => this.#draw());
  }

  #move(...gesture) {
    this.look(this.camera.moved(...gesture));
    clearTimeout(this.#settling);
    this.#settling = setTimeout(() => this.element.isConnected && this.#onMoved(this.#view), SETTLE_MS);
  }

  #draw() {
    this.#frame = null;
    const camera = this.camera;
    if (!camera.width || !camera.height) return;
    Object.assign(this.#canvas, { width: camera.width * devicePixelRatio, height: camera.height * devicePixelRatio });
    const context = this.#canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    this.#placed = placeMarkers(this.#scene.markers, camera);
    drawBasemap(context, camera);
    drawIdleStations(context, this.#placed);
    this.#scene.dots.draw(context, camera);
    drawStations(context, this.#placed);
    drawPath(context, camera, this.#scene.path);
    drawSelection(context, camera, this.#scene.selection);
  }
}
