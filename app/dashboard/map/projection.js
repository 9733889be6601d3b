// Miller's cylindrical projection: shapes are nearly true in middle latitudes, and unlike Mercator's it has the poles.

import { clamp, extent } from "../charts/scales.js";

const RADIANS = Math.PI / 180;
const MOST_PX_PER_DEGREE = 1000;
const SMALLEST_FIT_DEG = 8;

/** In degrees of the equator. */
export const northing = (latitude) => (1.25 * Math.asinh(Math.tan(0.8 * latitude * RADIANS))) / RADIANS;
const latitudeOf = (north) => (1.25 * Math.atan(Math.sinh(0.8 * north * RADIANS))) / RADIANS;
export const wrapped = (longitude) => longitude - 360 * Math.round(longitude / 360);

const POLE = northing(90);

/** What the map shows: its size in pixels, the place at its centre, and `scale` in pixels for a degree. */
export class Camera {
  constructor(width, height, { latitude, longitude, scale }) {
    Object.assign(this, { width, height, longitude: wrapped(longitude), latitude: clamp(latitude, -90, 90) });
    this.scale = clamp(scale, Math.min(width / 360, height / (2 * POLE)), MOST_PX_PER_DEGREE);
    this.north = northing(this.latitude);
  }

  /** Frames the places, across the date line if that is tighter, or else the world. */
  static around(width, height, places) {
    if (!places.length) return new Camera(width, height, { latitude: 20, longitude: 0, scale: width / 360 });
    const [west, east] = [0, 180]
      .map((middle) => extent(places.map(({ longitude }) => middle + wrapped(longitude - middle))))
      .reduce((a, b) => (b[1] - b[0] < a[1] - a[0] - 1 ? b : a));
    const [south, north] = extent(places.map(({ latitude }) => northing(latitude)));
    const fit = (pixels, degrees) => pixels / Math.max(1.16 * degrees, SMALLEST_FIT_DEG);
    const scale = Math.min(fit(width, east - west), fit(height, north - south));
    const slack = Math.max(POLE - height / scale / 2, 0); // so that no room is spent beyond a pole
    return new Camera(width, height, { latitude: latitudeOf(clamp((south + north) / 2, -slack, slack)), longitude: (west + east) / 2, scale });
  }

  pixel({ latitude, longitude }) {
    const x = this.width / 2 + wrapped(longitude - this.longitude) * this.scale;
    return [x, this.height / 2 - (northing(latitude) - this.north) * this.scale];
  }

  place(x, y) {
    const north = clamp(this.north - (y - this.height / 2) / this.scale, -POLE, POLE);
    return { latitude: latitudeOf(north), longitude: wrapped(this.longitude + (x - this.width / 2) / this.scale) };
  }

  /** Dragged by some pixels, and magnified about the pixel `about`. */
  moved(dx, dy, factor = 1, about = [this.width / 2, this.height / 2]) {
    const { scale } = new Camera(this.width, this.height, { ...this, scale: this.scale * factor });
    const shrink = this.scale / scale;
    const [x, y] = [about[0] + (this.width / 2 - about[0] - dx) * shrink, about[1] + (this.height / 2 - about[1] - dy) * shrink];
    return new Camera(this.width, this.height, { ...this.place(x, y), scale });
  }

  /** `west,south,east,north`, as the API takes it. */
  get bbox() {
    const [first, last] = [this.place(0, this.height), this.place(this.width, 0)];
    const [west, east] = this.width / this.scale >= 359 ? [-180, 180] : [first.longitude, last.longitude];
    return [west, first.latitude, east, last.latitude].map((degrees) => degrees.toFixed(2)).join();
  }
}
