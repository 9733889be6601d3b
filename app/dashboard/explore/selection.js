// Fetches the selected profile, and the others that it is compared with.

import { get, nullIfAbsent, resource } from "../lib/api.js";
import { HOUR_MS, isoTime, parsePosition, separation } from "../lib/text.js";

const INTERPOLATIONS = "v1/interpolations";
const FULL = { derived: "full" };
const OTHER_TIMES_H = [-24, -12, -6, -3, -1, 1, 3, 6, 12];

/** Gives `{ kind, sounding, guess, path, query }`. `path` and `query` fetch it again, edited or in another format. */
export async function loadSelection({ retrieval, sounding, at, time }, signal) {
  const load = async (kind, path, query) => ({ kind, path, query, sounding: await get(path, query, signal) });
  const retrieved = (id, query) => load("retrieval", resource("retrievals", id), { ...query, first_guess: true, levels: "native" });
  if (retrieval) {
    const found = await retrieved(retrieval, FULL);
    return { ...found, guess: firstGuess(found.sounding) };
  }
  if (sounding) {
    const found = await load(null, resource("soundings", sounding), FULL);
    return { ...found, kind: found.sounding.kind };
  }
  const found = await load("interpolation", INTERPOLATIONS, { ...(parsePosition(at) ?? { station_id: at }), time: isoTime(time), ...FULL });
  const heaviest = found.sounding.sources.find(({ kind }) => kind === "retrieval");
  return { ...found, guess: heaviest && firstGuess((await retrieved(heaviest.id)).sounding, " of the main retrieval") };
}

export function firstGuess({ diagnostics, provenance }, whose = "") {
  const name = `${provenance.first_guess?.kind === "forecast" ? "Forecast" : "First guess"}${whose}`;
  return diagnostics.first_guess && { name, profile: diagnostics.first_guess, look: "first-guess" };
}

/**
 * Gives the `choices` as [code, text], the code that is `chosen`, and that `other` sounding if it can be had. A code is
 * a radiosonde's id, hours such as `-6h`, or `none`. By default it is the nearest radiosonde, unless this is one.
 */
export async function loadComparison({ kind, sounding }, wanted, signal) {
  const { latitude, longitude, time } = sounding;
  const { items } = await get("v1/plots/radiosondes-nearby", { latitude, longitude, time }, signal);
  const launches = items.filter(({ id }) => id !== sounding.id).map((launch) => [launch.id, `Radiosonde ${launch.station_id} (${separation(launch)})`]);
  const times = OTHER_TIMES_H.map((hours) => [`${hours}h`, `Here, ${Math.abs(hours)} h ${hours < 0 ? "earlier" : "later"}`]);
  const choices = [["none", "Nothing"], ...launches, ...times];
  const [chosen, name] = choices.find(([code]) => code === wanted) ?? (kind === "radiosonde" ? null : launches[0]) ?? choices[0];
  if (chosen === "none") return { choices, chosen };
  const hours = OTHER_TIMES_H.find((each) => `${each}h` === chosen);
  const other = hours
    ? await get(INTERPOLATIONS, { latitude, longitude, time: isoTime(Date.parse(time) + hours * HOUR_MS), ...FULL }, signal).catch(nullIfAbsent)
    : await get(resource("soundings", chosen), FULL, signal);
  const caveat = hours ? ` (interpolated, ${other?.quality.flag})` : "";
  return { choices, chosen, other: other && { ...other, name: name + caveat, look: "radiosonde" } };
}
