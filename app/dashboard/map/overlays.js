// What is drawn on top of the base map: stations, the section's path and the selection.

import { clamp, least } from "../charts/scales.js";

const INK = "#1c2833";
const STATION_PX = 5.5;
const MOST_NAMED = 60;
const NAME_ROOM_PX = [50, 22]; // a name is left out if another station is this close on its right

/**
 * A station's marker is `{ latitude, longitude, name, colour? }`, without a colour if it has no sounding. This adds its
 * pixel and its size, and drops those out of view.
 */
export function placeMarkers(markers, camera) {
  const fullPx = clamp(2 + camera.scale / 5, 3, STATION_PX);
  return markers
    .map((marker) => ({ marker, pixel: camera.pixel(marker), radius: marker.colour ? fullPx : fullPx - 1.2, isLarge: fullPx === STATION_PX }))
    .filter(({ pixel: [x, y] }) => x > -10 && y > -10 && x < camera.width + 10 && y < camera.height + 10);
}

/** `dot` is the retrieval under the pixel, if any. A sounding wins over it, and it wins over a station without one. */
export function markerAt(placed, dot, x, y) {
  const distance = ({ pixel }) => Math.hypot(pixel[0] - x, pixel[1] - y);
  const touched = placed.filter((each) => distance(each) <= each.radius + 2);
  return least(touched.filter(({ marker }) => marker.colour), distance)?.marker ?? dot ?? least(touched, distance)?.marker;
}

const SHAPES = {
  circle: (path, x, y, r) => path.arc(x, y, r, 0, 2 * Math.PI),
  square: (path, x, y, r) => path.rect(x - r, y - r, 2 * r, 2 * r),
  triangle(path, x, y, r) {
    path.moveTo(x, y - 1.2 * r);
    path.lineTo(x + 1.1 * r, y + 0.8 * r);
    path.lineTo(x - 1.1 * r, y + 0.8 * r);
    path.closePath();
  },
  cross(path, x, y, r) {
    for (const side of [-0.65, 0.65]) {
      path.moveTo(x + side * r, y - 0.65 * r);
      path.lineTo(x - side * r, y + 0.65 * r);
    }
  },
};
const EDGES = { circle: ["#1c283338", 0.7], triangle: ["#1c283390", 0.8], square: [INK, 1.3], cross: [null, 1.5] };

export function drawShape(context, shape, colour, x, y, radius) {
  const [edge, lineWidth] = EDGES[shape];
  Object.assign(context, { fillStyle: colour, strokeStyle: edge ?? colour, lineWidth });
  context.beginPath();
  SHAPES[shape](context, x, y, radius);
  context.fill();
  context.stroke();
}

/** Those without a sounding, which go under the retrievals. */
export function drawIdleStations(context, placed) {
  context.beginPath();
  for (const { marker, pixel, radius } of placed) if (!marker.colour) SHAPES.square(context, ...pixel, radius);
  Object.assign(context, { strokeStyle: "#6b7883", lineWidth: 1 }).stroke();
}

export function drawStations(context, placed) {
  for (const { marker, pixel, radius } of placed) if (marker.colour) drawShape(context, "square", marker.colour, ...pixel, radius);
  const named = placed.filter(({ isLarge }) => isLarge);
  if (named.length > MOST_NAMED) return;
  for (const { marker, pixel: [x, y] } of named) {
    const inTheWay = ({ pixel }) => pixel[0] > x && pixel[0] < x + NAME_ROOM_PX[0] && Math.abs(pixel[1] - y) < NAME_ROOM_PX[1] / 2;
    if (!named.some(inTheWay)) haloText(context, marker.name, x + 11, y + 3.5, "10px");
  }
}

function haloText(context, text, x, y, size) {
  Object.assign(context, { font: `${size} system-ui`, fillStyle: INK, strokeStyle: "#ffffffd8", lineWidth: 3, lineJoin: "round" });
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
}

function strokeWithHalo(context) {
  for (const [strokeStyle, lineWidth] of [["#ffffff", 4.5], [INK, 2]]) {
    Object.assign(context, { strokeStyle, lineWidth }).stroke();
  }
}

/** A path of one place is the start of a section whose end is still to be picked. */
export function drawPath(context, camera, places) {
  if (!places.length) return;
  const pixels = places.map((place) => camera.pixel(place));
  const ends = pixels.length > 1 ? [pixels[0], pixels.at(-1)] : pixels;
  context.beginPath();
  pixels.forEach(([x, y], index) => {
    const wrapsRound = index > 0 && Math.abs(x - pixels[index - 1][0]) > 180 * camera.scale;
    context[wrapsRound ? "moveTo" : "lineTo"](x, y);
  });
  for (const [x, y] of ends) {
    context.moveTo(x + 2, y);
    context.arc(x, y, 2, 0, 2 * Math.PI);
  }
  strokeWithHalo(context);
  ends.forEach(([x, y], index) => haloText(context, "AB"[index], x - 5, y - 8, "bold 14px"));
}

export function drawSelection(context, camera, place) {
  if (!place) return;
  context.beginPath();
  context.arc(...camera.pixel(place), 9, 0, 2 * Math.PI);
  strokeWithHalo(context);
}
