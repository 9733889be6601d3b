// Fetches the selected profile, and the others that it is compared with.

import { get, nullIfAbsent, resource } from "../lib/api.js";
import { isoTime, parsePosition, separation } from "../lib/text.js";

const INTERPOLATIONS = "v1/interpolations";

/** Gives `{ kind, sounding, others, path, query }`. `path` and `query` fetch it again, in another format. */
export async function loadSelection({ retrieval, sounding, at, time }, signal) {
  if (retrieval) return loadRetrieval(retrieval, signal);
  if (!sounding) return loadInterpolation({ ...(parsePosition(at) ?? { station_id: at }), time: isoTime(time) }, signal);
  const path = resource("soundings", sounding);
  const measured = await get(path, {}, signal);
  return { kind: measured.kind, sounding: measured, others: [], path };
}

async function loadRetrieval(id, signal) {
  const path = resource("retrievals", id);
  const sounding = await get(path, { first_guess: true, levels: "native" }, signal);
  const { latitude, longitude, time } = sounding;
  const around = await get(INTERPOLATIONS, { latitude, longitude, time, levels: 500 }, signal).catch(nullIfAbsent);
  const others = [firstGuess(sounding, "First guess"), await radiosonde(around?.nearest_radiosonde, signal)];
  return { kind: "retrieval", sounding, others: others.filter(Boolean), path };
}

async function loadInterpolation(query, signal) {
  const sounding = await get(INTERPOLATIONS, query, signal);
  const heaviest = sounding.sources.find(({ kind }) => kind === "retrieval");
  const [retrieved, nearest] = await Promise.all([
    heaviest && get(resource("retrievals", heaviest.id), { first_guess: true, levels: "native" }, signal),
    radiosonde(sounding.nearest_radiosonde, signal),
  ]);
  const others = [retrieved && firstGuess(retrieved, "First guess of the main retrieval"), nearest];
  return { kind: "interpolation", sounding, others: others.filter(Boolean), path: INTERPOLATIONS, query };
}

export const firstGuess = ({ diagnostics }, name) =>
  diagnostics.first_guess && { name, profile: diagnostics.first_guess, look: "first-guess" };

async function radiosonde(source, signal) {
  if (!source) return null;
  const { profile, latitude } = await get(resource("soundings", source.id), {}, signal);
  return { name: `Radiosonde ${source.station_id} (${separation(source)})`, profile, latitude, look: "radiosonde" };
}
