// What charts share: a drawing that follows its box's size, axes, lines, legends and a read-out under the pointer.

import { fill, html, svg } from "../lib/dom.js";
import { HOUR_MS, day, isoTime, tick } from "../lib/text.js";
import { clamp, mean, steps } from "./scales.js";

const PRESSURE_TICKS_HPA = [1000, 500, 100, 10, 1, 300, 200, 700, 850, 50, 30, 3, 400, 150, 250, 925, 20, 5];
const LABEL_HEIGHT_PX = 13;

let clipCount = 0;

/** `draw(width, height)` gives `{ shapes, backdrop?, describe?(x, y), pick?(x, y) }`. The style sheet sets the size. */
export function chart(label, className, draw) {
  const picture = html("div", { role: "img", "aria-label": label });
  const element = html("div", { class: `chart ${className}` }, picture);
  let drawn = {};
  new ResizeObserver(() => {
    const { clientWidth: width, clientHeight: height } = element;
    if (!width || !height) return;
    drawn = draw(width, height);
    fill(picture, drawn.backdrop, svg("svg", { width, height }, drawn.shapes));
  }).observe(element);
  readOut(element, (x, y) => drawn.describe?.(x, y));
  element.addEventListener("click", (event) => drawn.pick?.(...pointerIn(element, event)));
  return element;
}

export function pointerIn(element, event) {
  const { left, top } = element.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

/** Shows the lines that `describe(x, y)` gives, beside the pointer. */
export function readOut(element, describe) {
  const tip = html("div", { class: "read-out", hidden: true });
  const follow = (event) => {
    const [x, y] = pointerIn(element, event);
    const lines = describe(x, y)?.filter(Boolean);
    tip.hidden = !lines;
    if (!lines) return;
    fill(tip, lines.map((text) => html("div", {}, text)));
    const left = x > element.clientWidth / 2 ? x - tip.offsetWidth - 14 : x + 14;
    tip.style.left = `${Math.max(left, 0)}px`;
    tip.style.top = `${clamp(y + 14, 0, element.clientHeight - tip.offsetHeight)}px`;
  };
  element.append(tip);
  element.addEventListener("pointermove", follow);
  element.addEventListener("pointerdown", follow);
  element.addEventListener("pointerleave", (event) => (tip.hidden ||= event.pointerType !== "touch"));
}

/** The plotting area inside the margins. */
export function plotBox(width, height, { left = 46, right = 12, top = 20, bottom = 36 } = {}) {
  const box = { left, top, right: width - right, bottom: height - bottom };
  return {
    ...box,
    width: box.right - left,
    height: box.bottom - top,
    holds: (x, y) => x >= left && x <= box.right && y >= top && y <= box.bottom,
  };
}

const rectangle = ({ left, top, width, height }, attributes) =>
  svg("rect", { x: left, y: top, width, height, ...attributes });

export function clipped(box, ...shapes) {
  const id = `clip-${clipCount++}`;
  return [svg("clipPath", { id }, rectangle(box)), svg("g", { "clip-path": `url(#${id})` }, shapes)];
}

/** Path data through [x, y] points, broken wherever one is missing. */
export function pathData(points) {
  const known = (point) => point?.every(Number.isFinite);
  const step = (point, index) => `${known(points[index - 1]) ? "L" : "M"}${point.map((pixel) => pixel.toFixed(1))}`;
  return points.map((point, index) => (known(point) ? step(point, index) : "")).join("");
}

export const line = (points, className, colour) =>
  svg("path", { d: pathData(points), class: `line ${className}`, style: { stroke: colour } });

export const label = (x, y, text, className = "") => svg("text", { x, y, class: className }, text);

/** Each axis is `{ ticks: [[pixel, text]], title }`. */
export function axes(box, across, up, { grid = true } = {}) {
  const [gridTop, gridRight] = grid ? [box.top, box.right] : [box.bottom, box.left];
  return [
    across.ticks.map(([x, text]) => [
      line([[x, gridTop], [x, box.bottom + 4]], "grid"),
      label(x, box.bottom + 12, text, "middle"),
    ]),
    up.ticks.map(([y, text]) => [line([[box.left - 4, y], [gridRight, y]], "grid"), label(box.left - 7, y, text, "end")]),
    across.title && label(box.left + box.width / 2, box.bottom + 28, across.title, "middle title"),
    label(2, box.top - 13, up.title, "title"),
    rectangle(box, { class: "outline" }),
  ];
}

export const ticksOf = (scale, values, format = tick) => values.map((value) => [scale(value), format(value)]);

/** At most `count` round times, each with its text. */
export function timeTicks([start, end], count) {
  const stepMs = 60_000 * ([1, 5, 10, 30, 60, 120, 180, 360, 720].find((minutes) => (end - start) / (minutes * 60_000) <= count) ?? 1440);
  const text = (time) => (time % (24 * HOUR_MS) ? `${isoTime(time).slice(11, stepMs < HOUR_MS ? 16 : 13)}Z` : day(time));
  return steps(Math.ceil(start / stepMs) * stepMs, end, stepMs).map((time) => [time, text(time)]);
}

/** A canvas under the box. `shade(x)` gives nothing, or a function from y to [red, green, blue] or nothing. */
export function backdrop(box, shade) {
  const [width, height] = [box.width, box.height].map((size) => Math.max(Math.round(size * devicePixelRatio), 1));
  const image = new ImageData(width, height);
  for (let column = 0; column < width; column++) {
    const colourAt = shade(box.left + ((column + 0.5) * box.width) / width);
    for (let row = 0; colourAt && row < height; row++) {
      const rgb = colourAt(box.top + ((row + 0.5) * box.height) / height);
      if (!rgb) continue;
      image.data.set(rgb, 4 * (row * width + column));
      image.data[4 * (row * width + column) + 3] = 255;
    }
  }
  const style = Object.fromEntries(["left", "top", "width", "height"].map((side) => [side, `${box[side]}px`]));
  const canvas = html("canvas", { width, height, style });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

/** As many of the usual pressure levels as have room for a label, the roundest first. */
export function pressureLevels(y, box) {
  const kept = [];
  for (const level of PRESSURE_TICKS_HPA) {
    const crowded = kept.some((other) => Math.abs(y(other) - y(level)) < LABEL_HEIGHT_PX);
    if (!crowded && box.holds(box.left, Math.round(y(level)))) kept.push(level);
  }
  return kept;
}

/** `entries` is a list of [text, class, optional colour]. The sample is drawn by the same rules as the chart's line. */
export function legend(entries) {
  const sample = (className, colour) =>
    svg("svg", { width: 20, height: 10, "aria-hidden": "true" }, line([[1, 5], [19, 5]], className, colour));
  const items = entries.filter(Boolean).map(([text, ...look]) => html("li", {}, sample(...look), text));
  return html("ul", { class: "legend" }, items);
}

export function colourBar(title, { edges, colour }) {
  const every = [1, 2, 5].find((count) => edges.length / count <= (tick(edges.at(-1)).length > 3 ? 5.5 : 7.5)) ?? 10;
  const step = edges[1] - edges[0];
  const cells = edges.slice(1).map((edge, index) => {
    const text = Math.round(edge / step) % every === 0 && index < Math.max(edges.length - 2, 1) && html("span", {}, tick(edge));
    return html("i", { style: { background: colour(mean([edges[index], edge])) } }, text);
  });
  return html("div", { class: "colour-bar" }, html("span", {}, title), html("div", {}, cells));
}
