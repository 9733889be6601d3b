// Retrievals on the map. There may be hundreds of thousands, so they are typed arrays, and a crowd is stamped as pixels.

import { clamp } from "../charts/scales.js";
import { drawShape } from "./overlays.js";
import { northing, wrapped } from "./projection.js";

const MOST_OUTLINED = 2500;
const MARGIN_PX = 10;
const INSIDE = {
  circle: (x, y) => Math.hypot(x, y) <= 1.1,
  triangle: (x, y) => y <= 0.9 && Math.abs(x) <= 0.55 * (y + 1.3),
  cross: (x, y, pixel) => Math.abs(x) <= 0.7 && Math.abs(Math.abs(x) - Math.abs(y)) < pixel / 2,
};

export class Dots {
  #shown = [];
  #radius = 0;
  #layer = document.createElement("canvas");

  /** `looks` is a list of `{ shape, rgb }`, and `look[index]` a dot's place in it. Later dots cover earlier ones. */
  constructor({ latitude = [], longitude = [], look = [], looks = [], marker } = {}) {
    Object.assign(this, { latitude, longitude, look, looks, marker, north: Float64Array.from(latitude, northing) });
    [this.x, this.y] = [0, 1].map(() => new Float32Array(latitude.length));
  }

  draw(context, camera) {
    this.#place(camera);
    if (this.#shown.length > MOST_OUTLINED) return this.#stamp(context, camera);
    for (const index of this.#shown) {
      const { shape, rgb } = this.looks[this.look[index]];
      drawShape(context, shape, `rgb(${rgb.join(" ")})`, this.x[index], this.y[index], this.#radius);
    }
  }

  /** The marker of the dot under a pixel. */
  at(x, y) {
    let [found, least] = [null, (this.#radius + 2) ** 2];
    for (const index of this.#shown) {
      const squared = (this.x[index] - x) ** 2 + (this.y[index] - y) ** 2;
      if (squared <= least) [found, least] = [index, squared];
    }
    return found == null ? null : this.marker(found);
  }

  #place({ width, height, scale, longitude, north }) {
    const shown = new Uint32Array(this.x.length);
    let count = 0;
    for (let index = 0; index < shown.length; index++) {
      const x = (this.x[index] = width / 2 + wrapped(this.longitude[index] - longitude) * scale);
      const y = (this.y[index] = height / 2 - (this.north[index] - north) * scale);
      if (x > -MARGIN_PX && y > -MARGIN_PX && x < width + MARGIN_PX && y < height + MARGIN_PX) shown[count++] = index;
    }
    this.#shown = shown.subarray(0, count);
    // Half the usual spacing of footprints, but never so large that they crowd out the map, nor so small that a few are lost.
    const roomPx = Math.sqrt((width * height) / (count + 1));
    const spacedPx = Math.min(0.75 * scale, 0.36 * roomPx, clamp(0.3 * scale, 3.5, 7));
    this.#radius = Math.max(spacedPx, clamp(0.15 * roomPx, 1.5, 4.5));
  }

  #stamp(context, camera) {
    const density = Math.min(devicePixelRatio, 2);
    const border = Math.ceil((MARGIN_PX + 2 * this.#radius) * density); // so that no stamp needs clipping
    const [width, height] = [camera.width, camera.height].map((size) => Math.ceil(size * density) + 2 * border);
    const image = new ImageData(width, height);
    const pixels = new Uint32Array(image.data.buffer);
    const stamps = Object.fromEntries(Object.keys(INSIDE).map((shape) => [shape, offsets(shape, this.#radius * density, width)]));
    const inks = new Uint32Array(Uint8Array.from(this.looks.flatMap(({ rgb }) => [...rgb, 255])).buffer);
    const stampOf = this.looks.map(({ shape }) => stamps[shape]);
    for (const index of this.#shown) {
      const middle = Math.floor(this.y[index] * density + border) * width + Math.floor(this.x[index] * density + border);
      const stamp = stampOf[this.look[index]];
      const ink = inks[this.look[index]];
      for (let part = 0; part < stamp.length; part++) pixels[middle + stamp[part]] = ink;
    }
    Object.assign(this.#layer, { width, height }).getContext("2d").putImageData(image, 0, 0);
    context.drawImage(this.#layer, -border / density, -border / density, width / density, height / density);
  }
}

/** Of a shape's pixels from its middle, in an image of that width. */
function offsets(shape, radius, width) {
  const [found, reach] = [[], Math.ceil(1.3 * radius)];
  for (let y = -reach; y <= reach; y++) {
    for (let x = -reach; x <= reach; x++) if (INSIDE[shape](x / radius, y / radius, 1 / radius)) found.push(y * width + x);
  }
  return Int32Array.from(found);
}
