// Drop files, and read what became of them.

import { send } from "../lib/api.js";
import { fill, html } from "../lib/dom.js";
import { KEY_CHANGED, keyAdvice, keyForm, storedKey } from "../lib/key.js";
import { RADIANCE_KINDS } from "../lib/radiance_kinds.js";
import { Region } from "../lib/region.js";
import { button, card, disclosure, field, note, segments, select } from "../lib/widgets.js";
import { jobReport } from "./job_report.js";
import { uploadReport } from "./upload_report.js";

const MOST_NAMED = 3;
const SITE = { station_id: "Station", latitude: "Latitude, °N", longitude: "Longitude, °E", elevation_m: "Elevation, m" };
const KINDS = {
  soundings: {
    name: "Soundings",
    formats: "IGRA2, Wyoming, SPC, FSL, BUFKIT, TEMP, BUFR, netCDF, a station's export, a table, xlsx or JSON.",
    facts: { ...SITE, time: "Time (UTC)" },
  },
  collocations: {
    name: "Collocations",
    formats: "Radiances near stored soundings: an observation table, a satellite's or a radiometer's files, or JSON.",
    facts: SITE,
    holdsRadiances: true,
  },
  forecasts: { name: "Forecasts", formats: "GRIB or CF netCDF on pressure levels, as from GFS, ECMWF or ERA5.", facts: {} },
  stations: { name: "Stations", formats: "A table, JSON, or NOAA's igra2-station-list.txt.", facts: {} },
  jobs: {
    name: "Radiances",
    formats: "To be retrieved and put on the map: an observation table, or a satellite's or a radiometer's files.",
    facts: SITE,
    holdsRadiances: true,
  },
};

export function uploadTab() {
  const report = new Region("stack");
  const [formats, facts] = [note(), html("div", {})];
  let kind, lastFiles;

  function choose(chosen) {
    kind = chosen;
    const fields = Object.entries(KINDS[kind].facts).map(([name, text]) => field(text, html("input", { name }), "grow"));
    formats.textContent = `${KINDS[kind].formats} Plain, gzipped or zipped.`;
    const place = fields.length > 0 && disclosure("If the file does not say where it is from", html("div", { class: "row wrap" }, fields));
    const kinds = select([["", "As the file says"], ...RADIANCE_KINDS], "", undefined, { name: "radiance_kind" });
    fill(facts, KINDS[kind].holdsRadiances && field("The values are", kinds), place);
  }

  function upload(files) {
    if (!files.length) return;
    [lastFiles, again.hidden] = [files, false];
    const body = new FormData();
    for (const file of files) body.append("files", file);
    const query = Object.fromEntries([...facts.querySelectorAll("input, select")].map((input) => [input.name, input.value.trim()]));
    const [sent, title] = [kind, `${KINDS[kind].name}: ${namesOf(files)}`];
    report.show(card(title, note("Sending and checking…")));
    report.load(async (signal) => {
      if (sent === "jobs") return jobReport(title, await send("POST", "v1/jobs", { body, query: { ...query, store: true }, signal }));
      return uploadReport(title, await send("POST", `v1/${sent}`, { body, query, signal }).catch(reportOfRefusal));
    });
  }

  const again = button("Send the same files again", () => upload(lastFiles), { hidden: true });
  const chooser = segments("The files hold", Object.entries(KINDS).map(([key, { name }]) => [key, name]), choose);
  choose("soundings");
  report.show(card("Report", note("What was created, repaired or rejected appears here. Sending a file twice changes nothing.")));
  const side = [keyCard(), card("Upload", chooser.element, formats, dropZone(upload), facts, again)];
  return html("div", { class: "columns upload" }, html("div", { class: "stack" }, side), report.element);
}

const namesOf = (files) => (files.length > MOST_NAMED ? `${files.length} files` : files.map((file) => file.name).join(", "));

/** A file with nothing usable is refused, and the refusal holds the usual report. */
function reportOfRefusal(error) {
  if (!error.document?.items) throw error;
  return error.document;
}

function keyCard() {
  const element = card("Uploads need an admin key", keyForm(), keyAdvice());
  addEventListener(KEY_CHANGED, () => element.remove(), { once: true });
  return !storedKey() && element;
}

function dropZone(onFiles) {
  const onchange = () => {
    onFiles([...input.files]);
    input.value = "";
  };
  const input = html("input", { type: "file", multiple: true, onchange });
  const hover = (over) => (event) => {
    event.preventDefault();
    zone.classList.toggle("over", over);
    if (event.type === "drop") onFiles([...event.dataTransfer.files]);
  };
  const events = { ondragover: hover(true), ondragleave: hover(false), ondrop: hover(false) };
  const zone = html("label", { class: "drop-zone", ...events }, input, html("strong", {}, "Drop files here"), "or choose them");
  return zone;
}
