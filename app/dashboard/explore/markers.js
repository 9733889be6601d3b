// The stations and retrievals of a period, as the map's markers and their key.

import { colourBar } from "../charts/frame.js";
import { RAMPS, bands } from "../charts/scales.js";
import { get, list } from "../lib/api.js";
import { html } from "../lib/dom.js";
import { ZERO_CELSIUS_K, celsius, counted, moment, position, positionCode, thousands } from "../lib/text.js";

const MOST_RETRIEVALS = 20_000;
const WORLD = "POLYGON((-180 -90,180 -90,180 90,-180 90,-180 -90))";
const FLAGS = {
  good: { shape: "circle", colour: "#5aa594" },
  suspect: { shape: "triangle", colour: "#e3a63a" },
  bad: { shape: "cross", colour: "#b23a3a" },
};
const NO_VALUE = "#b9c0c6";
const ANY_TEMPERATURE = "#f0b070";
const BAD_AMONG_TEMPERATURES = "#4a5560"; // red would read as warm
const NO_SOUNDING = "#ffffff55"; // a retrieval at the station shows through
const HAS_SOUNDING = "#1f6491";

/** Where the world holds more retrievals than one answer can, `dense` is set and those of `bbox()` are fetched. */
export async function loadPeriod({ period, levelHpa }, bbox, signal) {
  const query = { ...period, level_hpa: levelHpa, limit: MOST_RETRIEVALS };
  const [everywhere, soundings] = await Promise.all([get("v1/retrievals/map", query, signal), list("v1/soundings", period, signal)]);
  const dense = everywhere.next != null;
  const page = dense && bbox() ? await get("v1/retrievals/map", { ...query, bbox: bbox() }, signal) : everywhere;
  const temperatures = soundings.length ? await soundingTemperatures(period, levelHpa, signal) : new Map();
  return {
    retrievals: page.items,
    soundings: soundings.map((sounding) => ({ ...sounding, temperature_k: temperatures?.get(sounding.id) })),
    dense,
    warnings: [
      page.next && `Only the latest ${thousands(MOST_RETRIEVALS)} retrievals are shown. Zoom in for the others.`,
      !temperatures && "There are too many soundings to colour. Narrow the window.",
    ].filter(Boolean),
  };
}

/** By sounding id; null if the service finds them too many. */
async function soundingTemperatures({ start, end }, levelHpa, signal) {
  const query = { coords: WORLD, datetime: `${start}/${end}`, z: levelHpa, "parameter-name": "temperature_k" };
  try {
    const { coverages } = await get("edr/collections/soundings/area", query, signal);
    return new Map(coverages.map(({ id, ranges }) => [id, ranges.temperature_k.values[0]]));
  } catch (error) {
    if (error.status === 413) return null;
    throw error;
  }
}

/** Each marker also has `selects`, the changes to the address that a click on it makes, and `sound` if it holds good data. */
export function markersAndKey(stations, found, { time, colour, levelHpa }) {
  const retrievals = [...nearestInTime(found.retrievals, time, positionCode).values()];
  const launches = nearestInTime(found.soundings, time, (sounding) => sounding.station_id);
  const scale = colour === "temperature" && temperatureScale([...retrievals, ...launches.values()]);
  const shade = ({ temperature_k }, otherwise) => {
    if (colour !== "temperature") return otherwise;
    return scale && temperature_k != null ? scale.colour(temperature_k - ZERO_CELSIUS_K) : NO_VALUE;
  };
  const reading = (item) => `${moment(item.time)}, ${levelHpa} hPa: ${celsius(item.temperature_k)}`;

  const footprints = retrievals.map((item) => ({
    latitude: item.latitude,
    longitude: item.longitude,
    shape: FLAGS[item.flag].shape,
    colour: item.flag === "bad" ? badColour(colour) : shade(item, FLAGS[item.flag].colour),
    selects: { at: positionCode(item), retrieval: item.id },
    sound: item.flag === "good",
    describe: () => [item.label, `Retrieval by ${item.method}, ${item.flag}`, reading(item), position(item)],
  }));
  const sites = stations.map(({ id, name, latitude, longitude }) => {
    const launch = launches.get(id);
    const describe = () => [name ? `${name} (${id})` : id, launch ? reading(launch) : "No sounding in the window"];
    const look = { shape: "square", colour: launch ? shade(launch, HAS_SOUNDING) : NO_SOUNDING };
    return { latitude, longitude, name: id, ...look, selects: { at: id, sounding: launch?.id }, sound: Boolean(launch), describe };
  });
  const anyIdle = stations.some(({ id }) => !launches.has(id));
  return { markers: [...footprints, ...sites], key: key(found, anyIdle, scale, colour, levelHpa) };
}

const badColour = (colour) => (colour === "temperature" ? BAD_AMONG_TEMPERATURES : FLAGS.bad.colour);

function nearestInTime(items, time, placeOf) {
  const gap = (item) => Math.abs(Date.parse(item.time) - time);
  const farthestFirst = items.toSorted((a, b) => gap(b) - gap(a));
  return new Map(farthestFirst.map((item) => [placeOf(item), item]));
}

/** Without the outermost hundredth, so that one wild value cannot flatten the rest. */
function temperatureScale(items) {
  const usable = items.filter((item) => item.flag !== "bad" && item.temperature_k != null);
  const values = Float64Array.from(usable, (item) => item.temperature_k - ZERO_CELSIUS_K).sort();
  const outer = Math.floor(values.length / 100);
  return values.length > 0 && bands(RAMPS.temperature, [values[outer], values.at(-1 - outer)], 16);
}

function key({ retrievals, soundings, warnings }, anyIdle, scale, colour, levelHpa) {
  const entry = (shape, background, text) => html("li", {}, html("i", { class: shape, style: { background } }), text);
  const plain = (own) => (colour === "temperature" ? ANY_TEMPERATURE : own);
  const anyUnknown = colour === "temperature" && [...retrievals, ...soundings].some((item) => item.temperature_k == null);
  const flags = Object.entries(FLAGS).map(([flag, look]) => {
    const count = retrievals.filter((item) => item.flag === flag).length;
    return count > 0 && entry(look.shape, flag === "bad" ? badColour(colour) : plain(look.colour), `${thousands(count)} ${flag}`);
  });
  return [
    html(
      "ul",
      { class: "legend" },
      html("li", {}, retrievals.length ? "Retrievals:" : "No retrievals in the window"),
      flags,
      soundings.length > 0 && entry("square", plain(HAS_SOUNDING), counted(soundings.length, "sounding")),
      anyUnknown && entry("circle", NO_VALUE, "level underground or missing"),
      anyIdle && entry("square", NO_SOUNDING, "station, no sounding"),
    ),
    scale && colourBar(`${levelHpa} hPa, °C`, scale),
    warnings.map((text) => html("p", { class: "reasons suspect" }, text)),
  ];
}
