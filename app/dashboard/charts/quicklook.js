// A radiometer's scans side by side, with its vapour and liquid beneath. Where there was no scan, nothing is drawn.

import { html, svg } from "../lib/dom.js";
import { FLAGS, isoTime, number, tick } from "../lib/text.js";
import { axes, backdrop, chart, clipped, colourBar, label, legend, line, pathData, plotBox, ticksOf, timeTicks } from "./frame.js";
import { extent, linear, mix, roundTicks } from "./scales.js";

const LEFT_OUT = [200, 205, 210];
const STRIP_PX = 46;
const GAP_PX = 12;
const LONGEST_REACH_MS = 45 * 60_000;

/**
 * Each scan is `{ time, flag, values, vapour, liquid, liquidError }`, and they are in order of time. `shading` is
 * `{ name, unit, colours(range) }`.
 */
export function quicklookChart(scans, heightsM, shading, markTime, onPick) {
  const usable = scans.filter(({ flag }) => FLAGS[flag] !== "bad");
  const colours = shading.colours(extent((usable.length ? usable : scans).flatMap(({ values }) => extent(values))));
  const gaps = Float64Array.from(scans.slice(1), (scan, index) => scan.time - scans[index].time).filter(Boolean).sort();
  const reachMs = Math.min(0.75 * (gaps[Math.floor(0.75 * gaps.length)] ?? Infinity), LONGEST_REACH_MS);
  const domain = [scans[0].time - reachMs / 1.5, scans.at(-1).time + reachMs / 1.5];

  const draw = (width, height) => {
    const whole = plotBox(width, height, { left: 38, bottom: 20, top: 22 });
    const part = (top, bottom) => plotBox(width, bottom, { left: whole.left, top, bottom: 0 });
    const box = part(whole.top, whole.bottom - 2 * (STRIP_PX + GAP_PX));
    const [vapourBox, liquidBox] = [1, 2].map((nth) => part(box.bottom + nth * (STRIP_PX + GAP_PX) - STRIP_PX, box.bottom + nth * (STRIP_PX + GAP_PX)));
    const x = linear(domain, [box.left, box.right]);
    const y = linear([0, heightsM.at(-1)], [box.bottom, box.top]);
    const reach = Math.max(reachMs, (domain[1] - domain[0]) / box.width);
    const scanAt = (px) => nearest(scans, x.invert(px), reach);
    const valueOf = ({ values }, py) => {
      const above = Math.max(heightsM.findIndex((metres) => metres >= y.invert(py)), 1);
      return mix(values[above - 1], values[above], (y.invert(py) - heightsM[above - 1]) / (heightsM[above] - heightsM[above - 1]));
    };
    const shade = (px) => {
      const scan = scanAt(px);
      return scan && ((py) => (FLAGS[scan.flag] === "bad" ? LEFT_OUT : colours.rgb(valueOf(scan, py))));
    };
    const marks = FLAGS.map((name, flag) => {
      const d = scans.filter((scan) => scan.flag === flag).map(({ time }) => `M${x(time).toFixed(1)},${box.top - 2}v-5`);
      return svg("path", { class: `line scan ${name}-scan`, d: [...new Set(d)].join("") });
    });
    const ticks = timeTicks(domain, box.width / 55).map(([time, text]) => [x(time), text]);
    const series = (key, error) => runs(usable, 2 * reach).map((run) => run.map((scan) => [x(scan.time), scan[key] ?? NaN, scan[error] ?? 0]));
    return {
      backdrop: backdrop(box, shade),
      shapes: [
        axes(box, { ticks: [] }, { ticks: ticksOf(y, roundTicks([0, heightsM.at(-1)], box.height / 28), (metres) => tick(metres / 1000)), title: "km" }, { grid: false }),
        marks,
        strip(vapourBox, ticks.map(([left]) => [left, ""]), series("vapour"), "Vapour, mm", "vapour", 1),
        strip(liquidBox, ticks, series("liquid", "liquidError"), "Liquid, g/m² ±1σ", "liquid", 50),
        clipped(whole, line([[x(markTime), whole.top], [x(markTime), whole.bottom]], "now")),
      ],
      describe: (px, py) => {
        const scan = whole.holds(px, py) && scanAt(px);
        if (!scan) return null;
        return [
          `${isoTime(scan.time).slice(11, 19)} UTC, ${FLAGS[scan.flag]}`,
          box.holds(px, py) && `${number(y.invert(py), 0, "m")}: ${number(valueOf(scan, py), 1, shading.unit)}`,
          `Vapour ${number(scan.vapour, 1, "mm")}, liquid ${number(scan.liquid, 0, "g/m²")}`,
        ];
      },
      pick: (px, py) => whole.holds(px, py) && scanAt(px) && onPick(scanAt(px)),
    };
  };
  const flags = FLAGS.map((name, flag) => scans.some((scan) => scan.flag === flag) && [`${name} scan`, `swatch ${name}-scan`]);
  return [chart("Quicklook", "section quicklook", draw), html("div", { class: "key" }, legend([...flags, ["Map time", "now"]]), colourBar(shading.unit, colours))];
}

function nearest(scans, time, reachMs) {
  let [early, late] = [0, scans.length - 1];
  while (late - early > 1) {
    const middle = (early + late) >> 1;
    if (scans[middle].time < time) early = middle;
    else late = middle;
  }
  const found = time - scans[early].time < scans[late].time - time ? scans[early] : scans[late];
  return Math.abs(found.time - time) <= reachMs ? found : null;
}

/** The scans, split wherever they pause. */
function runs(scans, longestGapMs) {
  const found = [];
  scans.forEach((scan, index) => (scan.time - scans[index - 1]?.time <= longestGapMs ? found.at(-1).push(scan) : found.push([scan])));
  return found;
}

/** `series` is a list of runs of [pixel, value, error]. */
function strip(box, ticks, series, title, look, leastSpan) {
  const [lowest, highest] = extent(series.flat().map(([, value]) => value));
  if (lowest > highest) return label(box.left + 5, box.top + 8, `${title}: not measured`, "halo faint");
  const span = Math.max(highest - lowest, leastSpan);
  const domain = [Math.max(lowest - 0.1 * span, Math.min(lowest, 0)), lowest + 1.6 * span];
  const y = linear(domain, [box.bottom, box.top]);
  const edge = (run, sign) => run.map(([left, value, error]) => [left, y(value + sign * error)]);
  const shapes = series.map((run) => [
    svg("path", { class: "liquid-band", d: pathData([...edge(run, 1), ...edge(run, -1).reverse()]) }),
    line(edge([run[0], ...run], 0), look), // twice, so that a lone scan shows as a dot
  ]);
  return [axes(box, { ticks }, { ticks: ticksOf(y, roundTicks(domain, 3.5)), title: "" }), clipped(box, shapes), label(box.left + 5, box.top + 8, title, "halo")];
}
