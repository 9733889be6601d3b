// Plain plots: curves against pressure, and marks against a row of categories.

import { html, svg } from "../lib/dom.js";
import { number } from "../lib/text.js";
import { axes, chart, clipped, legend, line, plotBox, pressureLevels, ticksOf } from "./frame.js";
import { aroundZero, clamp, linear, logarithmic, roundTicks } from "./scales.js";
import { valueAt } from "./profiles.js";

const LEAST_SPAN = 0.1;

/** Each series is `{ name?, pressureHpa, values, look?, colour? }`. Those with a name go into the legend. */
export function profilePlot(title, unit, series, topHpa) {
  const shown = series.flatMap(({ pressureHpa, values }) => values.filter((_, level) => pressureHpa[level] >= topHpa));
  const domain = aroundZero(shown, LEAST_SPAN);
  const draw = (width, height) => {
    const box = plotBox(width, height, { left: 38 });
    const x = linear(domain, [box.left, box.right]);
    const y = logarithmic([1050, topHpa], [box.bottom, box.top]);
    const curves = series.map(({ pressureHpa, values, look = "series", colour }) =>
      line(values.map((value, level) => [x(value ?? NaN), y(pressureHpa[level])]), look, colour),
    );
    const across = { ticks: ticksOf(x, roundTicks(domain, box.width / 45)), title: unit };
    return {
      shapes: [
        axes(box, across, { ticks: ticksOf(y, pressureLevels(y, box)), title: "hPa" }),
        clipped(box, line([[x(0), box.top], [x(0), box.bottom]], "zero"), curves),
      ],
      describe: (px, py) => (box.holds(px, py) ? readings(series, y.invert(py)) : null),
    };
  };
  const named = series.filter(({ name }) => name).map(({ name, look = "series", colour }) => [name, look, colour]);
  return figure(title, chart(title, "tall", draw), legend(named));
}

function readings(series, levelHpa) {
  const reading = ({ name, pressureHpa, values }) =>
    name && `${name}: ${number(valueAt({ pressure_hpa: pressureHpa, values }, "values", levelHpa), 2)}`;
  return [`At ${number(levelHpa, levelHpa < 10 ? 1 : 0, "hPa")}`, ...series.map(reading)];
}

/**
 * Each series is `{ name, values, colour }`, with one value or null for each category. `describe` takes an index.
 * The scale always reaches the values in `spanning`.
 */
export function barPlot(title, { categories, across, up, series, describe, spanning = [] }) {
  const domain = aroundZero([...spanning, ...series.flatMap(({ values }) => values)], LEAST_SPAN);
  const draw = (width, height) => {
    const box = plotBox(width, height);
    const x = linear([-0.5, categories.length - 0.5], [box.left, box.right]);
    const y = linear(domain, [box.bottom, box.top]);
    const slotPx = box.width / categories.length;
    const barPx = Math.min((0.76 * slotPx) / series.length, 18);
    const bars = series.map(({ values, colour }, order) =>
      values.map((value, index) => {
        if (value == null) return null;
        const left = x(index) + (order - series.length / 2) * barPx;
        const [top, size] = [Math.min(y(value), y(0)), Math.abs(y(value) - y(0))];
        return svg("rect", { class: "bar", x: left, y: top, width: barPx, height: Math.max(size, 1), fill: colour });
      }),
    );
    const every = Math.ceil((8 + 7 * Math.max(...categories.map((name) => String(name).length))) / slotPx);
    const ticks = categories.map((name, index) => [x(index), name]).filter((_, index) => index % every === 0);
    const rows = ticksOf(y, roundTicks(domain, box.height / 28));
    return {
      shapes: [
        rows.map(([top]) => line([[box.left, top], [box.right, top]], "grid")),
        axes(box, { ticks, title: across }, { ticks: rows, title: up }, { grid: false }),
        bars,
        line([[box.left, y(0)], [box.right, y(0)]], "zero"),
      ],
      describe: (px, py) => (box.holds(px, py) ? describe(clamp(Math.round(x.invert(px)), 0, categories.length - 1)) : null),
    };
  };
  const key = series.length > 1 && legend(series.map(({ name, colour }) => [name, "swatch", colour]));
  return figure(title, chart(title, "wide", draw), key);
}

const figure = (title, ...content) => html("figure", {}, html("figcaption", {}, title), content);
