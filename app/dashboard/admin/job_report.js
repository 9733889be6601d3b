// A background job's progress, and what became of its items.

import { link } from "../lib/address.js";
import { get, resource } from "../lib/api.js";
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
    return outcome(job, (await get(`${path}/errors`, {}, signal)).items, path);
  };
  region.show(progress, note("The job goes on if you leave this page."));
  region.load(follow);
  return card(title, note("Job ", html("code", {}, submitted.id)), region.element);
}

function outcome(job, errors, path) {
  const counts = Object.entries({ ...job.flags, failed: job.progress.failed }).map(([name, count]) => [name, thousands(count)]);
  const columns = [["Item", ({ label, item }) => label ?? item], ["Why it failed", ({ error }) => error.detail, "prose"]];
  return [
    job.status !== "succeeded" && html("p", { class: "reasons bad", role: "alert" }, job.error?.detail ?? `The job was ${job.status}.`),
    html("div", { role: "status" }, figures("tiles", counts)),
    Object.entries(job.notes).map(([text, count]) => note(`${text} (${counted(count, "sounding")})`)),
    errors.length > 0 && table("Failed items", columns, errors),
    errors.length < job.progress.failed && note(`These are the first ${errors.length}. The CSV and JSON lines hold them all.`),
    job.status === "succeeded" && downloads(job.id, FORMATS, `${path}/results`),
    job.progress.retrieved > 0 && html("a", { href: link("map") }, "Open the map"),
  ];
}
