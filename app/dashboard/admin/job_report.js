// A background job's progress, and what became of its items.

import { link } from "../lib/address.js";
import { get, request, resource } from "../lib/api.js";
import { html } from "../lib/dom.js";
import { downloads } from "../lib/downloads.js";
import { Region } from "../lib/region.js";
import { counted, thousands } from "../lib/text.js";
import { card, figures, note, table } from "../lib/widgets.js";

const POLL_MS = 1000;
const FORMATS = [["netcdf", "netCDF"], ["csv", "CSV"], ["jsonl", "JSON lines"]];

export function jobReport(title, submitted) {
  const path = resource("jobs", submitted.id);
  const region = new Region("stack");
  const progress = html("progress", { "aria-label": "Progress" });
  const follow = async (signal) => {
    let job = submitted;
    while (!job.finished_at) {
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
      if (!region.element.isConnected) return null;
      job = await get(path, {}, signal);
      if (job.progress.total) progress.value = job.progress.fraction;
    }
    const { items: errors } = await get(`${path}/errors`, {}, signal);
    const time = job.status === "succeeded" && job.options.store && job.progress.retrieved > 0 ? await firstTime(path, signal) : null;
    return outcome(job, errors, path, time);
  };
  region.show(progress, note("The job goes on if you leave this page."));
  region.load(follow);
  return card(title, note("Job ", html("code", {}, submitted.id)), region.element);
}

/** Of the job's first sounding. Only the start of the results is read. */
async function firstTime(path, signal) {
  const { body } = await request(`${path}/results`, { signal });
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = "", piece = await reader.read(); !piece.done; piece = await reader.read()) {
    const lines = (rest + piece.value).split("\n");
    rest = lines.pop();
    const found = lines.map((text) => JSON.parse(text)).find((item) => item.profile);
    if (found) return reader.cancel().then(() => found.time);
  }
  return null;
}

function outcome(job, errors, path, time) {
  const counts = Object.entries({ ...job.flags, failed: job.progress.failed }).map(([name, count]) => [name, thousands(count)]);
  const columns = [["Item", ({ label, item }) => label ?? item], ["Why it failed", ({ error }) => error.detail, "prose"]];
  return [
    job.status !== "succeeded" && html("p", { class: "reasons bad", role: "alert" }, job.error?.detail ?? `The job was ${job.status}.`),
    html("div", { role: "status" }, figures("tiles", counts)),
    Object.entries(job.notes).map(([text, count]) => note(`${text} (${counted(count, "sounding")})`)),
    errors.length > 0 && table("Failed items", columns, errors),
    errors.length < job.progress.failed && note(`These are the first ${errors.length}. The CSV and JSON lines hold them all.`),
    job.status === "succeeded" && downloads(job.id, FORMATS, `${path}/results`),
    time && html("a", { href: link("map", { time, window: 3 }) }, "Show on the map"),
  ];
}
