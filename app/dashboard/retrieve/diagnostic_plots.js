// How far to trust a retrieval: its errors, its fit to the radiances, and its averaging kernels.

import { barPlot, profilePlot } from "../charts/plots.js";
import { clamp, extent, seriesColour, steps } from "../charts/scales.js";
import { valueAt } from "../charts/profiles.js";
import { html } from "../lib/dom.js";
import { number } from "../lib/text.js";
import { note } from "../lib/widgets.js";

const TOP_HPA = 10;
const LEAST_MISFIT_K = 1; // so that a fit within the noise looks as small as it is

/** `others` are as for the skew-T. */
export function differencePlot({ method, profile }, others) {
  const pressureHpa = profile.pressure_hpa;
  const differences = others.map(({ name, profile: other, look, colour }) => {
    const values = pressureHpa.map((hpa, level) => (valueAt(other, "temperature_k", hpa) ?? NaN) - profile.temperature_k[level]);
    return { name, pressureHpa, values, look, colour };
  });
  const errors = [1, -1].map((sign) => ({
    name: sign > 0 && `±1σ of ${method}`,
    pressureHpa,
    values: profile.temperature_error_k.map((error) => sign * error),
    look: "error-edge",
  }));
  return profilePlot(`Difference from ${method}`, "Temperature (K)", [...errors, ...differences], TOP_HPA);
}

export function fitPlot(fit) {
  const { instrument, channels, observed_k, simulated_k, clear_column_k, used } = fit;
  // After cloud clearing it is the clear column that the sounding has to explain.
  const target = channels.map((_, index) => clear_column_k?.[index] ?? observed_k[index]);
  const misfit = (wanted) =>
    target.map((kelvin, index) => (kelvin == null || simulated_k[index] == null || used[index] !== wanted ? null : kelvin - simulated_k[index]));
  const series = [
    { name: "Used", values: misfit(true), colour: seriesColour(0) },
    { name: "Not used", values: misfit(false), colour: "#b9c0c6" },
  ];
  const angle = fit.elevation_deg == null ? `${number(fit.zenith_deg, 1)}° zenith` : `${number(fit.elevation_deg, 1)}° elevation`;
  return barPlot(`${instrument} at ${angle}`, {
    categories: channels,
    across: "Channel",
    spanning: [-LEAST_MISFIT_K, LEAST_MISFIT_K],
    up: `${clear_column_k ? "Clear column" : "Measured"} − simulated (K)`,
    series: series.filter(({ values }, index) => index === 0 || values.some((value) => value != null)),
    describe: (index) => [
      `Channel ${channels[index]}${used[index] ? "" : ", not used"}`,
      `Measured ${number(observed_k[index], 2, "K")}`,
      clear_column_k && `Clear column ${number(clear_column_k[index], 2, "K")}`,
      `Simulated ${number(simulated_k[index], 2, "K")}`,
    ],
  });
}

/**
 * Each row is divided by the layers' depths, which differ a hundredfold and would otherwise distort its shape, and
 * then by its peak. A ground radiometer's resolution coarsens upwards as the levels do, so its rows stay per level.
 * The lowest level is left out: it holds the whole response to the surface in a few metres.
 */
export function kernelPlot({ method, profile, diagnostics }) {
  const { averaging_kernel: kernel, pressure_hpa: pressureHpa } = diagnostics;
  const title = "Averaging kernels";
  const rows = kernel ? informativeRows(kernel) : [];
  if (!rows.length) return html("figure", {}, html("figcaption", {}, title), note(`There are none for ${method} here.`));
  const heightM = (level) => profile.height_m[clamp(level, 0, pressureHpa.length - 1)];
  const depthKm = (level) => (heightM(level + 1) - heightM(level - 1)) / 2000;
  const fromGround = diagnostics.fit.some((fit) => fit.elevation_deg != null);
  const shape = (row) => {
    const response = kernel[row].map((value, level) => (level > 0 ? value / (fromGround ? 1 : depthKm(level)) : NaN));
    const [, peak] = extent(response.map(Math.abs));
    return response.map((value) => value / peak);
  };
  const series = rows.map((row, index) => ({
    name: number(pressureHpa[row], pressureHpa[row] < 10 ? 1 : 0, "hPa"),
    pressureHpa,
    values: shape(row),
    colour: seriesColour(index),
  }));
  return profilePlot(title, `Response per ${fromGround ? "level" : "km"}, peak = 1`, series, pressureHpa[rows.at(-1)] / 2.5);
}

/** About one row for each degree of freedom, at the level where that piece of information lies. */
function informativeRows(kernel) {
  let sum = 0;
  const cumulative = kernel.map((row, level) => (sum += level > 0 ? Math.max(row[level], 0) : 0));
  if (sum < 0.01) return [];
  const count = clamp(Math.round(sum), 3, 8);
  const rows = steps(0.5, count, 1).map((piece) => cumulative.findIndex((value) => value >= (piece * sum) / count));
  return [...new Set(rows)];
}
