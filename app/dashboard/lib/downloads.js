// Downloads are fetched, not linked, because a link cannot carry the key.

import { request } from "./api.js";
import { html } from "./dom.js";
import { Region } from "./region.js";
import { button } from "./widgets.js";

const KEEP_FILE_MS = 60_000;

export const SOUNDING_FORMATS = [
  ["csv", "CSV"],
  ["spc", "SHARPpy"],
  ["netcdf", "netCDF"],
  ["covjson", "CovJSON"],
  ["json", "JSON"],
  ["png", "PNG"],
  ["svg", "SVG"],
];

/** A button for each [format, text]. `name` serves where the service suggests no file name. */
export function downloads(name, formats, path, options = {}) {
  const outcome = new Region();
  const save = (format) =>
    outcome.load(async (signal) => {
      const response = await request(path, { ...options, query: { ...options.query, format }, signal });
      const suggested = response.headers.get("Content-Disposition")?.match(/filename="(.+)"/)?.[1];
      saveFile(suggested ?? `${name}.${format}`, await response.blob());
    });
  const buttons = formats.map(([format, text]) => button(text, () => save(format), { class: "small" }));
  return html("div", { class: "downloads" }, html("span", { class: "muted" }, "Download"), buttons, outcome.element);
}

export function saveFile(name, blob) {
  const href = URL.createObjectURL(blob);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_FILE_MS);
}
