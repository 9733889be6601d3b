// From data to pixels and to colours.

export const clamp = (value, lowest, highest) => Math.min(Math.max(value, lowest), highest);
export const mix = (from, to, share) => from + (to - from) * share;
export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** From `start` up to and including `end`. */
export const steps = (start, end, step) =>
  Array.from({ length: Math.floor((end - start) / step + 1e-9) + 1 }, (_, index) => start + index * step);

export function extent(values) {
  const known = values.filter(Number.isFinite);
  return [known.reduce((a, b) => Math.min(a, b), Infinity), known.reduce((a, b) => Math.max(a, b), -Infinity)];
}

/** The item with the lowest score, or undefined. */
export const least = (items, score) =>
  items.reduce((best, item) => (best === undefined || score(item) < score(best) ? item : best), undefined);

export function linear([from, to], [start, end]) {
  const scale = (value) => mix(start, end, (value - from) / (to - from));
  return Object.assign(scale, { invert: (pixel) => mix(from, to, (pixel - start) / (end - start)) });
}

export function logarithmic(domain, range) {
  const inner = linear(domain.map(Math.log), range);
  return Object.assign((value) => inner(Math.log(value)), { invert: (pixel) => Math.exp(inner.invert(pixel)) });
}

/** A step of 1, 2 or 5 times a power of ten that cuts the span into at most `count` parts. */
export function roundStep(span, count) {
  const rough = (span || 1) / Math.max(count, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => power * factor >= rough);
}

export function roundTicks([from, to], count) {
  const step = roundStep(to - from, count);
  return steps(Math.ceil(from / step), Math.floor(to / step), 1).map((index) => index * step);
}

/** A domain that holds zero and the values, with a margin. */
export function aroundZero(values, leastSpan) {
  const [lowest, highest] = extent([0, leastSpan, ...values]);
  const margin = (highest - lowest) / 16;
  return [lowest < 0 ? lowest - margin : 0, highest + margin];
}

export const SERIES_COLOURS = [
  ...["#1f6491", "#c9661a", "#7a56a8", "#2c8a6b", "#b8477e"],
  ...["#8a7a1c", "#3a9bc4", "#7d5340", "#566573", "#6d9a2b"],
];
export const seriesColour = (index) => SERIES_COLOURS[index % SERIES_COLOURS.length];

export const RAMPS = {
  temperature: ["#35508f", "#5b8fc0", "#a5cde0", "#f3efd2", "#f4bd7c", "#de7a4f", "#a83238"],
  departure: ["#4a7db5", "#a3c6df", "#f7f7f4", "#f3b999", "#cf5f4b"],
  humidity: ["#cfae74", "#ead9ac", "#d9e6b8", "#96cfbd", "#3c9690"], // no white, which would read as no data
  moistening: ["#dcc59a", "#f2ead6", "#f4f7f2", "#addbd0", "#459f98"],
  water: ["#a8763a", "#dcb96f", "#cfdd7a", "#74c69d", "#3fa7b5", "#2a62a8", "#3b2a80"],
  energy: ["#fdf8dc", "#f9dc7c", "#f3a04b", "#dc5140", "#a32469", "#4f1670"],
  error: ["#fbfaf6", "#dcd3e8", "#a08bc4"],
};

/** Bands of one colour each, with round edges, that span the values. `band`, `rgb` and `colour` take a value. */
export function bands(ramp, [lowest, highest], most = 12) {
  const step = roundStep(highest - lowest, most);
  const first = Math.floor(lowest / step);
  const edges = steps(first, Math.max(Math.ceil(highest / step), first + 1), 1).map((index) => index * step);
  const colours = edges.slice(1).map((_, index, all) => along(ramp, (index + 0.5) / all.length));
  const band = (value) => clamp(Math.floor(value / step) - first, 0, colours.length - 1);
  const rgb = (value) => colours[band(value)];
  return { edges, colours, band, rgb, colour: (value) => `rgb(${rgb(value).join(" ")})` };
}

function along(ramp, share) {
  const position = share * (ramp.length - 1);
  const [from, to] = [Math.floor(position), Math.ceil(position)].map((index) => ramp[index].match(/\w\w/g));
  return from.map((hex, part) => Math.round(mix(parseInt(hex, 16), parseInt(to[part], 16), position % 1)));
}
