// The stations and retrievals of a period, as the map's markers and their key.

import { colourBar } from "../charts/frame.js";
import { html } from "../lib/dom.js";
import { FLAGS, counted, instrumentsText, moment, number, position, positionCode, thousands } from "../lib/text.js";
import { button } from "../lib/widgets.js";
import { Dots } from "../map/dots.js";
import { fieldScale, fieldTitle } from "./fields.js";
import { MOST_RETRIEVALS } from "./period.js";

const [GOOD, BAD] = [FLAGS.indexOf("good"), FLAGS.indexOf("bad")];
const SHAPES = ["circle", "triangle", "cross"];
const FLAG_COLOURS = [[90, 165, 148], [227, 166, 58], [178, 58, 58]];
const NO_VALUE = [185, 192, 198];
const BAD_AMONG_VALUES = [74, 85, 96]; // red would read as a value
const HAS_SOUNDING = [31, 100, 145];

const css = (rgb) => `rgb(${rgb.join(" ")})`;

/**
 * Gives the map's `dots` and `markers`, its `key`, and `sound()`, the markers of the best data. A marker has `selects`, the
 * changes to the address that a click on it makes. `onOpen` is given one that is chosen in the key.
 */
export function markersAndKey(stations, { retrievals, soundings, cut }, state, onOpen) {
  const { field, colour, levelHpa, time } = state;
  const shown = (value) => (value == null ? NaN : value + (field.offset ?? 0));
  const values = Float64Array.from(retrievals.value, shown);
  const wanted = [...values.keys()].filter((row) => !state.instruments || retrievals.instruments[row] === state.instruments);
  const rows = nearestInTime(wanted, retrievals, time);
  const known = (row) => !Number.isNaN(values[row]) && !retrievals.unobserved[row];
  const launches = state.stations === "none" ? new Map() : launchesByStation(soundings, time);
  const usable = rows.filter((row) => known(row) && retrievals.flag[row] !== BAD).map((row) => values[row]);
  const sorted = Float64Array.from(usable.concat([...launches.values()].map(({ value }) => shown(value)).filter(Number.isFinite))).sort();
  const scale = colour !== "quality" && sorted.length > 0 && fieldScale(field, sorted);
  const reading = (value) => `${fieldTitle(field, levelHpa)}: ${number(value, field.digits, field.unit)}`;

  const footprint = (row) => {
    const place = { latitude: retrievals.latitude[row], longitude: retrievals.longitude[row] };
    const describe = () => [
      `${reading(values[row])}${retrievals.unobserved[row] ? ", which no channel sees" : ""}`,
      `${instrumentsText(retrievals.instruments[row].split("+"))}, ${FLAGS[retrievals.flag[row]]}`,
      `${moment(1000 * retrievals.time_s[row])}, ${position(place)}`,
    ];
    return { ...place, value: values[row], selects: { at: positionCode(place), retrieval: retrievals.id[row] }, describe };
  };
  const site = ({ id, name, latitude, longitude }) => {
    const launch = launches.get(id);
    const value = shown(launch?.value);
    const rgb = colour === "quality" ? HAS_SOUNDING : scale && Number.isFinite(value) ? scale.rgb(value) : NO_VALUE;
    const describe = () => [name ? `${name} (${id})` : id, ...(launch ? [reading(value), moment(launch.time)] : ["No sounding in the window"])];
    return { latitude, longitude, name: id, value, colour: launch && css(rgb), selects: { at: id, sounding: launch?.id }, describe };
  };
  const isShown = (station) => state.stations === "all" || (state.stations !== "none" && (station.radiosonde_count || !station.sounding_count));
  const markers = stations.filter(isShown).map(site);

  const palette = [NO_VALUE, BAD_AMONG_VALUES, ...FLAG_COLOURS, ...(scale?.colours ?? [])];
  const ink = (row, flag) => (colour === "quality" ? 2 + flag : flag === BAD ? 1 : known(row) ? 2 + FLAGS.length + scale.band(values[row]) : 0);
  const dots = new Dots({
    latitude: rows.map((row) => retrievals.latitude[row]),
    longitude: rows.map((row) => retrievals.longitude[row]),
    look: rows.map((row) => SHAPES.length * ink(row, retrievals.flag[row]) + retrievals.flag[row]),
    looks: palette.flatMap((rgb) => SHAPES.map((shape) => ({ shape, rgb }))),
    marker: (index) => footprint(rows[index]),
  });

  const good = rows.filter((row) => retrievals.flag[row] === GOOD);
  const extreme = (sign) => {
    const row = good.reduce((best, each) => (known(each) && !(sign * values[best] >= sign * values[each]) ? each : best), null);
    const candidates = [row != null && footprint(row), ...markers].filter((marker) => marker && Number.isFinite(marker.value));
    return candidates.reduce((best, each) => (sign * each.value > sign * best.value ? each : best), candidates[0]);
  };
  const [lowest, highest] = [-1, 1].map(extreme);
  const opener = (text, marker) =>
    marker && button(`${text} ${number(marker.value, field.digits)}`, () => onOpen(marker), { class: "small", id: text, title: "Open it. Only good data count" });
  const counts = FLAGS.map((_, flag) => wanted.reduce((count, row) => count + (retrievals.flag[row] === flag), 0));
  const anyUnknown = rows.some((row) => Number.isNaN(values[row]));
  const greyFor = [anyUnknown && (field.missing ?? "level underground"), rows.some((row) => retrievals.unobserved[row]) && "no channel sees it"];
  const key = [
    legend(counts, launches.size && soundings.length, markers.some((marker) => !marker.colour), colour === "quality" ? null : greyFor),
    scale &&
      html(
        "div",
        { class: "scale" },
        colourBar(field.atLevel ? `${levelHpa} hPa, ${field.unit}` : field.unit, scale),
        lowest?.value < highest?.value && [opener("Lowest", !field.parcel && lowest), opener("Highest", highest)],
      ),
    cut && html("p", { class: "reasons suspect" }, `Only the latest ${thousands(MOST_RETRIEVALS)} retrievals are shown. Zoom in for the others.`),
  ];
  const sound = () => [...(good.length ? good : rows).map(footprint), ...markers.filter((marker) => marker.colour)];
  return { dots, markers, key, sound };
}

/** One row for each place, in the order of drawing: good over bad, and then the nearest in time on top. */
function nearestInTime(rows, { time_s, latitude, longitude, flag }, time) {
  const gap = Float64Array.from(time_s, (seconds) => Math.abs(seconds - time / 1000));
  const best = new Map();
  for (const row of rows) {
    const place = Math.round(100 * latitude[row]) * 40_000 + Math.round(100 * longitude[row]);
    if (!(gap[best.get(place)] <= gap[row])) best.set(place, row);
  }
  return [...best.values()].sort((a, b) => flag[b] - flag[a] || gap[b] - gap[a]);
}

function launchesByStation(soundings, time) {
  const gap = (sounding) => Math.abs(Date.parse(sounding.time) - time);
  return new Map(soundings.toSorted((a, b) => gap(b) - gap(a)).map((sounding) => [sounding.station_id, sounding]));
}

/** `greyFor` lists why a dot may lack a value, and is null where colour shows quality. */
function legend(counts, soundings, anyIdle, greyFor) {
  const entry = (shape, rgb, text) => html("li", {}, html("i", { class: shape, style: { background: rgb && css(rgb) } }), text);
  const grey = greyFor?.filter(Boolean).join(", or ");
  return html(
    "ul",
    { class: "legend" },
    html("li", {}, counts.some(Boolean) ? "Retrievals:" : "No retrievals in the window"),
    counts.map((count, flag) => count > 0 && entry(SHAPES[flag], greyFor ? BAD_AMONG_VALUES : FLAG_COLOURS[flag], `${thousands(count)} ${FLAGS[flag]}`)),
    soundings > 0 && entry("square", greyFor ? NO_VALUE : HAS_SOUNDING, counted(soundings, "sounding")),
    grey ? entry("circle", NO_VALUE, grey) : null,
    anyIdle && entry("square idle", null, "station, no sounding"),
  );
}
