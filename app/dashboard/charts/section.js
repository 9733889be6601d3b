// A vertical section through distance or time: one quantity shaded, under isentropes and the 0 °C line.

import { html, svg } from "../lib/dom.js";
import { ZERO_CELSIUS_K, celsius, moment, number, position } from "../lib/text.js";
import { contourSegments } from "./contours.js";
import { axes, backdrop, chart, clipped, colourBar, label, legend, line, pathData, plotBox, pressureLevels, ticksOf } from "./frame.js";
import { RAMPS, bands, clamp, extent, least, linear, logarithmic, mean, mix, steps } from "./scales.js";
import { valueAt } from "./profiles.js";

const BOTTOM_HPA = 1050;
const CLEAR_KM = 100; // or 3 h
const VEILED_KM = 400; // or 12 h
const ISENTROPES_K = [...steps(220, 336, 4), ...steps(340, 460, 10)]; // wider apart in the stratosphere

let veilCount = 0;

/** `value(profile, level index, all profiles)`, and how the colours are spread over the values found. */
export const SHADINGS = {
  humidity: {
    name: "Relative humidity",
    unit: "%",
    value: (air, level) => air.relative_humidity_percent[level],
    colours: () => bands(RAMPS.humidity, [0, 100], 10),
  },
  temperature: {
    name: "Temperature",
    unit: "°C",
    value: (air, level) => air.temperature_k[level] - ZERO_CELSIUS_K,
    colours: (range) => bands(RAMPS.temperature, range, 20),
  },
  departure: {
    name: "Departure from the level's mean",
    unit: "K",
    value: (air, level, all) =>
      air.temperature_k[level] -
      mean(all.map((other) => valueAt(other, "temperature_k", air.pressure_hpa[level])).filter(Number.isFinite)),
    colours: ([lowest, highest]) => bands(RAMPS.departure, [Math.min(lowest, -highest), Math.max(-lowest, highest)], 16),
  },
  error: {
    name: "Temperature error",
    unit: "K",
    value: (air, level) => air.temperature_error_k[level],
    colours: ([, highest]) => bands(RAMPS.error, [0, highest]),
  },
};

/**
 * `columns` are evenly spaced and on native levels. `across` is `{ value(column), ticks(domain, count), title, ends?,
 * mark?, data }`, where `data` lists the `{ kind, value }` of what was measured on the section.
 */
export function sectionChart(name, columns, across, shading, topHpa, onPick) {
  const profiles = columns.map((column) => column.profile).filter(Boolean);
  const shade = (air, level) => shading.value(air, level, profiles);
  const shown = (air) => air.pressure_hpa.map((hpa, level) => (hpa >= topHpa ? shade(air, level) : NaN));
  const colours = shading.colours(extent(profiles.flatMap(shown)));
  const domain = extent(columns.map(across.value));

  const draw = (width, height) => {
    const box = plotBox(width, height, { left: 38, right: 34, top: 23 });
    const x = linear(domain, [box.left, box.right]);
    const y = logarithmic([BOTTOM_HPA, topHpa], [box.bottom, box.top]);
    const left = (column) => x(across.value(column));
    const grid = (value) =>
      columns.map((column) =>
        column.profile?.pressure_hpa.map((hpa, level) => ({ x: left(column), y: y(hpa), value: value(column.profile, level) })),
      );
    const nearest = (pixel) => least(columns, (column) => Math.abs(left(column) - pixel));
    const freezing = contourSegments(grid((air, level) => air.temperature_k[level]), ZERO_CELSIUS_K);
    const ticks = across.ticks(domain, box.width / 70).map(([value, text]) => [x(value), text]);
    return {
      backdrop: shadedCanvas(grid(shade), colours, box),
      shapes: [
        clipped(
          box,
          segmentsPath(freezing, "freezing bold"),
          isentropes(grid((air, level) => air.potential_temperature_k[level]), box),
          veil(columns, box),
          suspectStretches(columns, left, box),
          ground(columns, left, y, box),
          across.mark != null && line([[x(across.mark), box.top], [x(across.mark), box.bottom]], "now"),
        ),
        axes(box, { ticks, title: across.title }, { ticks: ticksOf(y, pressureLevels(y, box)), title: "hPa" }, { grid: false }),
        meanHeights(profiles, y, box),
        dataMarks(across.data, x, box),
        across.ends && [label(box.left, box.top - 15, across.ends[0], "strong"), label(box.right, box.top - 15, across.ends[1], "strong end")],
      ],
      describe: (px, py) => (box.holds(px, py) ? describe(nearest(px), y.invert(py)) : null),
      pick: (px, py) => box.holds(px, py) && nearest(px).profile && onPick(nearest(px)),
    };
  };
  const isSuspect = columns.some(({ profile, quality }) => profile && quality.flag !== "good");
  const lines = legend([["θ, K", "isentrope"], ["0 °C", "freezing bold"], across.mark != null && ["Map time", "now"], isSuspect && ["Suspect", "doubted"]]);
  const faded = columns.some(({ forecast }) => forecast) ? "Faded: forecast, far from data" : "Faded: far from data";
  lines.append(...["▼ Radiosonde", "╵ Retrieval", faded].map((text) => html("li", {}, text)));
  return [chart(name, "section", draw), html("div", { class: "key" }, lines, colourBar(shading.unit, colours))];
}

const segmentsPath = (segments, look) => svg("path", { class: `line ${look}`, d: segments.map(pathData).join("") });

function isentropes(grid, box) {
  const groundPx = (x) => least(grid.filter(Boolean), ([lowest]) => Math.abs(lowest.x - x))[0].y;
  const placed = [];
  const lines = ISENTROPES_K.map((thetaK) => {
    const segments = contourSegments(grid, thetaK);
    for (const share of [0.12, 0.88]) {
      const wanted = box.left + share * box.width;
      const [x, y] = least(segments, ([[px]]) => Math.abs(px - wanted))?.[0] ?? [];
      const crowded = placed.some((other) => Math.abs(other.x - x) < 40 && Math.abs(other.y - y) < 17);
      if (Math.abs(x - wanted) < 20 && y > box.top + 6 && y < groundPx(x) - 7 && !crowded) placed.push({ x, y, thetaK });
    }
    return segments.length > 0 && segmentsPath(segments, "isentrope");
  });
  return [lines, placed.map(({ x, y, thetaK }) => label(x, y, thetaK, "middle halo"))];
}

function ground(columns, left, y, box) {
  const piece = (from, to) => [
    [left(from), box.bottom],
    ...[from, to].map((column) => [left(column), y(column.surface.pressure_hpa)]),
    [left(to), box.bottom],
  ];
  const pieces = columns.slice(1).map((to, index) => (to.surface && columns[index].surface ? piece(columns[index], to) : []));
  return svg("path", { class: "ground", d: pieces.map(pathData).join("") });
}

function meanHeights(profiles, y, box) {
  const marks = pressureLevels(y, box).map((level) => {
    const heightsM = profiles.map((air) => valueAt(air, "height_m", level)).filter(Number.isFinite);
    return heightsM.length > 0 && label(box.right + 6, y(level), number(mean(heightsM) / 1000, 1));
  });
  return [marks, label(box.right + 6, box.top - 13, "km", "title")];
}

/** Blends neighbouring columns level by level, so that the shading follows the terrain as the levels do. */
function shadedCanvas(grid, colours, box) {
  return backdrop(box, (x) => {
    const along = ((x - box.left) / box.width) * (grid.length - 1);
    const [from, to] = [grid[Math.floor(along)], grid[Math.floor(along) + 1]];
    if (!from || !to) return null;
    const rows = from.map((node, level) => mix(node.y, to[level].y, along % 1));
    const values = from.map((node, level) => mix(node.value, to[level].value, along % 1));
    return (y) => {
      const level = Math.max(rows.findIndex((row) => row <= y), 1);
      const value = mix(values[level - 1], values[level], (y - rows[level - 1]) / (rows[level] - rows[level - 1]));
      return Number.isNaN(value) ? null : colours.rgb(value);
    };
  });
}

/** White over the columns, the thicker the farther their nearest data are. A forecast shows through more. */
function veil(columns, box) {
  const id = `veil-${veilCount++}`;
  const stops = columns.map(({ separation_km, forecast }, index) => {
    const far = clamp(((separation_km ?? Infinity) - CLEAR_KM) / (VEILED_KM - CLEAR_KM), 0, 1);
    return svg("stop", { offset: index / (columns.length - 1), "stop-color": "#fff", "stop-opacity": (far * (forecast ? 0.6 : 0.9)).toFixed(2) });
  });
  return [svg("linearGradient", { id }, stops), svg("rect", { x: box.left, y: box.top, width: box.width, height: box.height, fill: `url(#${id})` })];
}

/** Above the plot: a triangle for each radiosonde, and a tick for each retrieval. */
function dataMarks(data, x, box) {
  const shapes = { radiosonde: (left) => `M${left},${box.top - 1}l-4,-8h8z`, retrieval: (left) => `M${left},${box.top - 1}v-6` };
  return Object.entries(shapes).map(([kind, shape]) => {
    const own = data.filter((each) => each.kind === kind && box.holds(x(each.value), box.top));
    return svg("path", { class: `data-mark ${kind}-mark`, d: own.map(({ value }) => shape(x(value).toFixed(1))).join("") });
  });
}

function suspectStretches(columns, left, box) {
  const half = box.width / (columns.length - 1) / 2;
  const stretch = (column) => [-half, half].map((side) => [left(column) + side, box.top + 2]);
  return segmentsPath(columns.filter(({ profile, quality }) => profile && quality.flag !== "good").map(stretch), "doubted");
}

function describe(column, pressureHpa) {
  if (!column.profile) return ["No data in reach"];
  const at = (quantity) => valueAt(column.profile, quantity, pressureHpa);
  if (at("temperature_k") == null) return ["Below the ground"];
  return [
    `${number(pressureHpa, 0, "hPa")}, ${number(at("height_m"), 0, "m")}`,
    `${celsius(at("temperature_k"))} ± ${number(at("temperature_error_k"), 1)}, dewpoint ${celsius(at("dewpoint_k"))}`,
    `θ ${number(at("potential_temperature_k"), 1, "K")}, humidity ${number(at("relative_humidity_percent"), 0, "%")}`,
    `${position(column)}, ${moment(column.time)}`,
    column.quality.flag !== "good" && `Quality: ${column.quality.flag}`,
  ];
}
