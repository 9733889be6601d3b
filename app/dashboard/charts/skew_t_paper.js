// The paper of a skew-T log-p diagram: its coordinates, isotherms, adiabats and mixing-ratio lines.

import { svg } from "../lib/dom.js";
import { ZERO_CELSIUS_K, tick } from "../lib/text.js";
import { axes, clipped, label, line, pressureLevels, ticksOf } from "./frame.js";
import { extent, linear, logarithmic, steps } from "./scales.js";
import { dewpointK, dryAdiabatK, moistAdiabatK } from "./thermodynamics.js";

export const BOTTOM_HPA = 1060;
export const TOP_HPA = 100;
const SKEW_K = 35; // for each unit of ln p, which tilts the isotherms by about 45° in a square
const MIXING_RATIOS_GKG = [0.4, 1, 2, 4, 7, 10, 16, 24];
const MIXING_RATIO_TOP_HPA = 600;

/** Pressures from `startHpa` to the top, close enough together for a smooth curve. */
export const upwardFrom = (startHpa) => steps(0, 1, 0.02).map((share) => startHpa * (TOP_HPA / startHpa) ** share);

const skewed = (pressureHpa, temperatureK) =>
  temperatureK - ZERO_CELSIUS_K + SKEW_K * Math.log(BOTTOM_HPA / pressureHpa);

/** The usual -40 to 50 °C along the bottom, moved or widened only as far as the profiles need. */
export function coordinates(box, profiles) {
  const across = profiles.flatMap(({ pressure_hpa, temperature_k }) =>
    pressure_hpa.map((level, index) => (level >= TOP_HPA ? skewed(level, temperature_k[index] ?? NaN) : NaN)),
  );
  const [coldest, warmest] = extent(across);
  const leftC = Math.min(-40, 10 * Math.floor(coldest / 10) - 20);
  const rightC = Math.max(leftC + 90, 10 * Math.ceil((warmest + 3) / 10));
  const x = linear([leftC, rightC], [box.left, box.right]);
  const y = logarithmic([BOTTOM_HPA, TOP_HPA], [box.bottom, box.top]);
  const point = (pressureHpa, temperatureK) => [x(skewed(pressureHpa, temperatureK ?? NaN)), y(pressureHpa)];
  return { leftC, rightC, x, y, point };
}

export function paper(box, { leftC, rightC, x, y, point }) {
  const everyC = box.width < 320 ? 20 : 10;
  const levels = upwardFrom(BOTTOM_HPA);
  const curve = (className, temperatureAt, pressures = levels) =>
    line(pressures.map((level, index) => point(level, temperatureAt(level, index))), className);
  const kelvins = (fromC, toC, step) => steps(fromC, toC, step).map((celsius) => celsius + ZERO_CELSIUS_K);

  const isotherms = kelvins(leftC - 90, rightC, 10).map((temperatureK) =>
    curve(temperatureK === ZERO_CELSIUS_K ? "freezing" : "isotherm", () => temperatureK, [BOTTOM_HPA, TOP_HPA]),
  );
  const dry = kelvins(leftC, 180, everyC).map((thetaK) => curve("dry-adiabat", (level) => dryAdiabatK(1000, thetaK, level)));
  const lower = levels.filter((level) => level >= 200);
  const moist = kelvins(-10, 35, 5).map((startK) => {
    const temperaturesK = moistAdiabatK(1000, startK, lower);
    return curve("moist-adiabat", (_, index) => temperaturesK[index], lower);
  });
  const humidity = MIXING_RATIOS_GKG.map((ratio) => {
    const [left, top] = point(MIXING_RATIO_TOP_HPA, dewpointK(MIXING_RATIO_TOP_HPA, ratio));
    const text = left < box.right - 8 && label(left + 2, top - 6, tick(ratio), "middle mixing-ratio");
    return [curve("mixing-ratio", (level) => dewpointK(level, ratio), [BOTTOM_HPA, MIXING_RATIO_TOP_HPA]), text];
  });
  // The cold isotherms never reach the bottom, so they are named where they leave at the top.
  const aloft = steps(leftC - 80, rightC, everyC).map((celsius) => {
    const [left] = point(TOP_HPA, celsius + ZERO_CELSIUS_K);
    return left > box.left + 12 && left < box.right && label(left, box.top - 7, tick(celsius), "middle small");
  });

  const pressures = ticksOf(y, pressureLevels(y, box));
  const isobars = pressures.map(([top]) => line([[box.left, top], [box.right, top]], "isotherm"));
  const temperatures = ticksOf(x, steps(leftC, rightC, everyC));
  return svg(
    "g",
    {},
    clipped(box, dry, moist, humidity, isobars, isotherms),
    aloft,
    axes(box, { ticks: temperatures, title: "Temperature (°C)" }, { ticks: pressures, title: "hPa" }, { grid: false }),
  );
}
