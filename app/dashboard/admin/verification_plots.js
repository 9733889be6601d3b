// The plots of a verification report.

import { barPlot, profilePlot } from "../charts/plots.js";
import { extent, seriesColour } from "../charts/scales.js";
import { number, tick } from "../lib/text.js";

export const QUANTITIES = {
  temperature_k: { name: "Temperature", unit: "K" },
  relative_humidity_percent: { name: "Relative humidity", unit: "%" },
  mixing_ratio_gkg: { name: "Mixing ratio", unit: "g/kg" },
  height_m: { name: "Height", unit: "m" },
};
const MOST_CURVES = 10;
const MOST_FIRST_GUESSES = 3;

export const groupName = ({ group }) => Object.values(group).join(", ") || "all";

export function errorPlots(groups, quantity) {
  const { name, unit } = QUANTITIES[quantity];
  const largest = groups.toSorted((a, b) => b.pairs - a.pairs).slice(0, MOST_CURVES);
  const curve = (group, index, statistic) => {
    const levels = group.levels.filter((level) => level.quantity === quantity);
    const pressureHpa = levels.map((level) => level.pressure_hpa);
    return { pressureHpa, values: levels.map((level) => level[statistic]), colour: seriesColour(index) };
  };
  return Object.entries({ rms: "RMS error", bias: "bias" }).map(([statistic, words]) => {
    const own = largest.map((group, index) => ({ ...curve(group, index, statistic), name: groupName(group) }));
    const guesses = (largest.length > MOST_FIRST_GUESSES ? [] : largest).map((group, index) => ({
      ...curve(group, index, `first_guess_${statistic}`),
      name: `${groupName(group)}: first guess`,
      look: "first-guess",
    }));
    const [topHpa] = extent([500, ...own.flatMap(({ pressureHpa }) => pressureHpa)]);
    const which = groups.length > MOST_CURVES ? `, the ${MOST_CURVES} largest groups` : "";
    return profilePlot(`${name}: ${words}${which}`, unit, [...own, ...guesses], topHpa);
  });
}

/** Shows how much a retrieval smooths: it has fewer inversions and fewer steep layers than the radiosondes. */
export function lapseRatePlot(groups) {
  const bins = groups[0].lapse_rates;
  const percent = (source) => {
    const counts = bins.map((_, bin) => groups.reduce((sum, group) => sum + group.lapse_rates[bin][source], 0));
    const total = counts.reduce((sum, count) => sum + count);
    return counts.map((count) => (100 * count) / (total || 1));
  };
  const series = [
    { name: "Retrievals", values: percent("retrieval"), colour: seriesColour(0) },
    { name: "Radiosondes", values: percent("sounding"), colour: "#b9c0c6" },
  ];
  const categories = bins.map(({ from_k_km, to_k_km }) => (from_k_km == null ? `<${tick(to_k_km)}` : tick(from_k_km)));
  const describe = (bin) => [`${categories[bin]} K/km`, ...series.map(({ name, values }) => `${name} ${number(values[bin], 1, "%")}`)];
  return barPlot("Lapse rates of 50 hPa layers", { categories, across: "K/km, from", up: "% of layers", series, describe });
}
