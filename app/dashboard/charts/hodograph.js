// The winds of the lowest 10 km as a curve, in knots, with the motion of a supercell.

import { svg } from "../lib/dom.js";
import { KNOTS_PER_M_S, number } from "../lib/text.js";
import { chart, clipped, label, line, plotBox } from "./frame.js";
import { extent, least, steps } from "./scales.js";

const LAYERS_KM = [[0, 1, "#b8477e"], [1, 3, "#c2362f"], [3, 6, "#2c8a6b"], [6, 10, "#3a7fb5"]];
const LEAST_SPAN_KT = 30;

export function hodograph({ height_m, eastward_m_s, northward_m_s, storm_eastward_m_s, storm_northward_m_s }) {
  const knots = (...components) => components.map((speed) => KNOTS_PER_M_S * (speed ?? NaN));
  const winds = height_m.map((metres, index) => ({ km: metres / 1000, wind: knots(eastward_m_s[index], northward_m_s[index]) }));
  const storm = knots(storm_eastward_m_s, storm_northward_m_s);
  const ranges = [0, 1].map((axis) => extent([0, storm[axis], ...winds.map(({ wind }) => wind[axis])]));
  const spanKt = 1.25 * Math.max(LEAST_SPAN_KT, ...ranges.map(([from, to]) => to - from));
  const [east, north] = ranges.map(([from, to]) => (from + to) / 2);

  return chart("Hodograph", "hodograph", (width, height) => {
    const box = plotBox(width, height, { left: 1, right: 1, top: 1, bottom: 1 });
    const scale = Math.min(width, height) / spanKt;
    const point = ([u, v]) => [width / 2 + (u - east) * scale, height / 2 - (v - north) * scale];
    const [[cx, cy], stepKt, [stormX, stormY]] = [point([0, 0]), spanKt > 70 ? 20 : 10, point(storm)];
    const rings = steps(stepKt, 1.5 * spanKt, stepKt).map((speed, index) => [
      svg("circle", { class: "line isotherm", cx, cy, r: speed * scale }),
      label(cx + (east < 0 ? -1 : 1) * speed * scale, cy + 7, index ? speed : `${speed} kt`, "middle small"),
    ]);
    const layers = LAYERS_KM.map(([base, top, colour]) =>
      line(winds.filter(({ km }) => km >= base && km <= top).map(({ wind }) => point(wind)), "wind", colour),
    );
    const marks = winds.filter(({ km }) => [0, 1, 3, 6, 9].includes(km)).map(({ km, wind }) => label(...point(wind), km, "middle halo bold"));
    const motion = Number.isFinite(stormX) && [svg("circle", { class: "storm", cx: stormX, cy: stormY, r: 3.5 }), label(stormX, stormY + 11, "Storm", "middle halo")];
    const describe = (x, y) => {
      const { km, wind } = least(winds, (each) => Math.hypot(point(each.wind)[0] - x, point(each.wind)[1] - y));
      return [`${number(km, 1, "km")}: ${number(((Math.atan2(-wind[0], -wind[1]) * 180) / Math.PI + 360) % 360)}° ${number(Math.hypot(...wind), 0, "kt")}`];
    };
    const cross = [line([[0, cy], [width, cy]], "isotherm"), line([[cx, 0], [cx, height]], "isotherm")];
    const outline = svg("rect", { class: "outline", x: box.left, y: box.top, width: box.width, height: box.height });
    return { shapes: [clipped(box, rings, cross, layers, motion, marks), outline, label(6, 11, "km above the ground", "halo faint")], describe };
  });
}
