// Land, lakes, borders and the graticule. tools/make_basemap.py writes the data and describes their form.

import { extent, steps } from "../charts/scales.js";
import { request } from "../lib/api.js";
import { latitudeText, longitudeText } from "../lib/text.js";
import { northing, wrapped } from "./projection.js";

const SEA = "#dde8f0";
const LAYERS = {
  land: { fill: "#f7f6f2", stroke: "#a4b4c0", widthPx: 0.8 },
  states: { stroke: "#d2d2cb", widthPx: 0.8, fromScale: 4 },
  countries: { stroke: "#adaca4", widthPx: 0.9 },
  lakes: { fill: SEA, stroke: "#b5c3cd", widthPx: 0.6 },
};

let outlines;

export async function loadBasemap(signal) {
  if (outlines) return;
  const data = await (await request("dashboard/map/basemap.json", { signal })).json();
  const decodeAll = (name) => data[name].map((line) => decoded(line, data.steps_per_degree));
  outlines = Object.fromEntries(Object.keys(LAYERS).map((name) => [name, decodeAll(name)]));
}

function decoded(differences, stepsPerDegree) {
  const [path, longitudes] = [new Path2D(), []];
  for (let index = 0, east = 0, north = 0; index < differences.length; index += 2) {
    east += differences[index] / stepsPerDegree;
    north += differences[index + 1] / stepsPerDegree;
    path.lineTo(east, northing(north));
    longitudes.push(east);
  }
  return { path, span: extent(longitudes) };
}

export function drawBasemap(context, camera) {
  const { width, height, scale } = camera;
  context.fillStyle = SEA;
  context.fillRect(0, 0, width, height);
  for (const [name, { fill, stroke, widthPx, fromScale = 0 }] of Object.entries(LAYERS)) {
    if (scale < fromScale) continue;
    for (const turn of [-360, 0, 360]) {
      const centre = camera.longitude + turn;
      const inView = ({ span }) => span[1] > centre - width / scale / 2 && span[0] < centre + width / scale / 2;
      context.save();
      context.transform(scale, 0, 0, -scale, width / 2 - centre * scale, height / 2 + camera.north * scale);
      Object.assign(context, { fillStyle: fill, strokeStyle: stroke, lineWidth: widthPx / scale, lineJoin: "round" });
      for (const { path } of outlines[name].filter(inView)) {
        if (fill) context.fill(path);
        context.stroke(path);
      }
      context.restore();
    }
  }
  drawGraticule(context, camera);
}

function drawGraticule(context, camera) {
  const step = [1, 2, 5, 10, 30].find((degrees) => degrees * camera.scale >= 70) ?? 60;
  Object.assign(context, { fillStyle: "#66747f", strokeStyle: "#40607a14", lineWidth: 1, font: "10px system-ui" });
  context.beginPath();
  for (const longitude of steps(-180 + step, 180, step)) {
    const [x] = camera.pixel({ latitude: 0, longitude });
    context.moveTo(x, 0);
    context.lineTo(x, camera.height);
    if (x > 36 && x < camera.width - 36) context.fillText(longitudeText(wrapped(longitude)), x + 3, camera.height - 5);
  }
  for (const latitude of steps(-step * Math.floor(89 / step), 89, step)) {
    const [, y] = camera.pixel({ latitude, longitude: 0 });
    context.moveTo(0, y);
    context.lineTo(camera.width, y);
    if (y > 14 && y < camera.height - 16) context.fillText(latitudeText(latitude), 4, y - 3);
  }
  context.stroke();
}
