// Numbers, times and places as a forecaster reads and types them. Times are always UTC.

export const HOUR_MS = 3_600_000;
export const ZERO_CELSIUS_K = 273.15;
export const KNOTS_PER_M_S = 3600 / 1852;
export const FLAGS = ["good", "suspect", "bad"];
const MISSING = "–";
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const POSITION = /^([-+]?\d+\.?\d*)\s*°?\s*(?:([NS])[\s,]*|[\s,]+)([-+]?\d+\.?\d*)\s*°?\s*([EW])?$/i;

export function number(value, digits = 0, unit = "") {
  if (!Number.isFinite(value)) return MISSING;
  const size = Math.abs(value).toFixed(digits);
  return `${value < 0 && Number(size) ? "−" : ""}${size}${unit && " "}${unit}`;
}

export const tick = (value) => String(Number(value.toPrecision(10))).replace("-", "−");
export const celsius = (kelvin, unit = "°C") => number(kelvin == null ? null : kelvin - ZERO_CELSIUS_K, 1, unit);
export const thousands = (count) => count.toLocaleString("en");
export const counted = (count, noun) => `${thousands(count)} ${noun}${count === 1 ? "" : "s"}`;
export const spaced = (name) => name.replaceAll("_", " ");
export const instrumentsText = (ids) => [...new Set(ids)].join(" + ");
export const modelText = ({ model }) => `${model?.toUpperCase() ?? "stored"} forecast`;

export const isoTime = (time) => `${new Date(time).toISOString().slice(0, 19)}Z`;
export const day = (time) => `${new Date(time).getUTCDate()} ${MONTHS[new Date(time).getUTCMonth()]}`;
export const date = (time) => (time == null ? MISSING : `${day(time)} ${new Date(time).getUTCFullYear()}`);
export const moment = (time) => `${date(time)} ${isoTime(time).slice(11, 16)} UTC`;

/** Milliseconds, or null. Unlike `Date.parse` it takes a time without a zone as UTC, and refuses 30 February. */
export function parseTime(text = "") {
  const match = text.trim().match(/^(\d{4}-\d\d-\d\d)(?:[T ](\d\d)(?::(\d\d)(?::(\d\d))?)?)?Z?$/i);
  if (!match) return null;
  const [, calendarDay, ...clock] = match;
  const iso = `${calendarDay}T${clock.map((part) => part ?? "00").join(":")}Z`;
  return Number.isFinite(Date.parse(iso)) && isoTime(iso) === iso ? Date.parse(iso) : null;
}

export const latitudeText = (degrees, digits) => `${number(Math.abs(degrees), digits)}°${degrees < 0 ? "S" : "N"}`;
export const longitudeText = (degrees, digits) => `${number(Math.abs(degrees), digits)}°${degrees < 0 ? "W" : "E"}`;
export const position = (place) => `${latitudeText(place.latitude, 2)} ${longitudeText(place.longitude, 2)}`;

/** `latitude,longitude`, as the address and the API spell a place. */
export const positionCode = ({ latitude, longitude }) => `${latitude.toFixed(2)},${longitude.toFixed(2)}`;

/** Also as people write it: `38.5 -95`, `38.5N 95W` or `38.50°N 95.00°W`. */
export function parsePosition(text = "") {
  const match = text.trim().replaceAll("−", "-").match(POSITION);
  const signed = (degrees, side = "") => (/[SW]/i.test(side) ? -Math.abs(degrees) : Number(degrees));
  return match && { latitude: signed(match[1], match[2]), longitude: signed(match[3], match[4]) };
}

/** How far a source lies from the place and time that were asked for. */
export function separation({ distance_km, age_h }) {
  const hours = `${tick(Number(Math.abs(age_h).toFixed(1)))} h ${age_h > 0 ? "earlier" : "later"}`;
  return `${number(distance_km, 0, "km")}, ${Math.abs(age_h) < 0.05 ? "same time" : hours}`;
}
