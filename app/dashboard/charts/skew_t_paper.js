// The paper of a skew-T log-p diagram: its coordinates, isotherms, and the service's adiabats and mixing-ratio lines.

import { get } from "../lib/api.js";
import { svg } from "../lib/dom.js";
import { ZERO_CELSIUS_K, tick } from "../lib/text.js";
import { axes, clipped, label, line, pressureLevels, ticksOf } from "./frame.js";
import { extent, linear, logarithmic, steps } from "./scales.js";

const BOTTOM_HPA = 1060;
const SKEW_K = 35; // for each unit of ln p, which tilts the isotherms by about 45° in a square
const MIXING_RATIO_TOP_HPA = 590;

let curves;

export async function loadPaper(signal) {
  curves ??= await get("v1/plots/diagram-lines", {}, signal);
}

/**
 * The whole diagram has the usual -40 to 50 °C along the bottom, moved or widened only as far as the profiles need.
 * A part of it starts at the first profile's ground, is at least 250 hPa deep, and is as narrow as the profiles allow.
 */
export function coordinates(box, profiles, wantedTopHpa) {
  const [isWhole, groundHpa] = [wantedTopHpa <= 100, profiles[0].pressure_hpa[0]];
  const [bottomHpa, topHpa] = isWhole ? [BOTTOM_HPA, wantedTopHpa] : [groundHpa + 15, Math.max(Math.min(wantedTopHpa, groundHpa - 250), 100)];
  const skewed = (pressureHpa, temperatureK) => (temperatureK ?? NaN) - ZERO_CELSIUS_K + SKEW_K * Math.log(bottomHpa / pressureHpa);
  const across = (air, quantity) => air.pressure_hpa.map((level, index) => (level >= topHpa ? skewed(level, air[quantity][index]) : NaN));
  const [coldest, warmest] = extent(profiles.flatMap((air) => across(air, "temperature_k")));
  const [driest] = extent([coldest, ...across(profiles[0], "dewpoint_k")]);
  const leftC = isWhole ? Math.min(-40, 10 * Math.floor(coldest / 10) - 20) : 5 * Math.floor(Math.max(driest - 3, coldest - 30) / 5);
  const rightC = isWhole ? Math.max(leftC + 90, 10 * Math.ceil((warmest + 3) / 10)) : 5 * Math.ceil((warmest + 7) / 5);
  const x = linear([leftC, rightC], [box.left, box.right]);
  const y = logarithmic([bottomHpa, topHpa], [box.bottom, box.top]);
  const point = (pressureHpa, temperatureK) => [x(skewed(pressureHpa, temperatureK)), y(pressureHpa)];
  return { leftC, rightC, bottomHpa, topHpa, x, y, point };
}

export function paper(box, { leftC, rightC, bottomHpa, topHpa, x, y, point }) {
  const everyC = [5, 10].find((step) => (step * box.width) / (rightC - leftC) > (step === 5 ? 45 : 33)) ?? 20;
  const rounded = (fromC, step) => steps(step * Math.ceil(fromC / step), rightC, step);
  const points = ({ temperature_k }, upToHpa = 0) =>
    curves.pressure_hpa.flatMap((level, index) => (level >= upToHpa ? [point(level, temperature_k[index])] : []));

  const isotherms = rounded(leftC - 90, Math.min(everyC, 10)).map((celsius) =>
    line([bottomHpa, topHpa].map((level) => point(level, celsius + ZERO_CELSIUS_K)), celsius ? "isotherm" : "freezing"),
  );
  const dry = curves.dry_adiabats.filter((curve) => curve.label % everyC === 0).map((curve) => line(points(curve), "dry-adiabat"));
  const moist = curves.pseudo_adiabats.map((curve) => line(points(curve, 200), "moist-adiabat"));
  const humidity = curves.mixing_ratios.map((curve) => {
    const path = points(curve, Math.max(MIXING_RATIO_TOP_HPA, topHpa));
    const [left, top] = path.at(-1);
    return [line(path, "mixing-ratio"), left < box.right - 8 && label(left + 2, top - 6, tick(curve.label), "middle mixing-ratio")];
  });
  // The cold isotherms never reach the bottom, so they are named where they leave at the top.
  const aloft = rounded(leftC - 80, everyC).map((celsius) => {
    const [left] = point(topHpa, celsius + ZERO_CELSIUS_K);
    return left > box.left + 12 && left < box.right && label(left, box.top - 7, tick(celsius), "middle small");
  });

  const pressures = ticksOf(y, pressureLevels(y, box));
  const isobars = pressures.map(([top]) => line([[box.left, top], [box.right, top]], "isotherm"));
  return svg(
    "g",
    {},
    clipped(box, dry, moist, humidity, isobars, isotherms),
    aloft,
    axes(box, { ticks: ticksOf(x, rounded(leftC, everyC)) }, { ticks: pressures, title: "hPa" }, { grid: false }),
    label(2, box.bottom + 12, "°C", "title"),
  );
}
