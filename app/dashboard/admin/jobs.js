// The jobs, newest first, and the report of the one that is chosen.

import * as address from "../lib/address.js";
import { get, request, resource } from "../lib/api.js";
import { html } from "../lib/dom.js";
import { moment, number, thousands } from "../lib/text.js";
import { badge, card, message, table } from "../lib/widgets.js";
import { jobReport } from "./job_report.js";
import { action, pager } from "./listing.js";

const TONES = { succeeded: "good", failed: "bad", cancelled: "suspect" };
const POLL_MS = 5000;

export async function jobsTab({ job: chosen, cursor }, signal, reload) {
  const page = await get("v1/jobs", { cursor, limit: 50 }, signal);
  if (!page.items.length && !cursor) {
    return message("hint", "No jobs yet", html("p", {}, html("a", { href: address.link("admin") }, "Upload a file of radiances"), " to start one."));
  }
  const filesOf = (job) => job.files.filter(Boolean).join(", ") || job.id;
  const count = (heading, value) => [heading, (job) => thousands(value(job) ?? 0), "number"];
  const remove = (job) => {
    const path = resource("jobs", job.id);
    if (!job.finished_at) return action("Cancel", `Cancel ${filesOf(job)}?`, () => request(`${path}/cancel`, { method: "POST" }), reload);
    const question = `Delete the job of ${filesOf(job)} and its results? Stored retrievals stay.`;
    return action("Delete", question, () => request(path, { method: "DELETE" }), () => address.change({ job: null }));
  };
  const columns = [
    ["Files", (job) => html("a", { href: address.link("admin", { tab: "jobs", cursor, job: job.id }) }, filesOf(job)), "prose"],
    ["Status", ({ status, progress }) => [badge(status, status === "succeeded" && progress.failed ? "suspect" : (TONES[status] ?? "plain")), status === "running" && number(100 * progress.fraction, 0, "%")]],
    ["Sent", (job) => moment(job.created_at)],
    ...["good", "suspect", "bad"].map((flag) => count(flag, (job) => job.flags[flag])),
    count("Failed", (job) => job.progress.failed),
    ["Stored", (job) => (job.options.store ? "yes" : "no")],
    ["Action", remove],
  ];
  const listing = card("Jobs", table("Jobs", columns, page.items), pager(page, cursor));
  if (page.items.some((job) => !job.finished_at)) setTimeout(() => listing.isConnected && reload(), POLL_MS);
  const shown = page.items.find(({ id }) => id === chosen);
  return [shown && jobReport(filesOf(shown), shown), listing];
}
