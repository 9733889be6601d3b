// The report of an upload to the library.

import { html } from "../lib/dom.js";
import { counted, moment, thousands } from "../lib/text.js";
import { badge, button, card, figures, note, table } from "../lib/widgets.js";
import { saveFile } from "../lib/downloads.js";

const COUNTS = ["created", "updated", "unchanged", "rejected", "flagged"];
const TONES = { created: "good", updated: "good", unchanged: "plain", rejected: "bad" };
const MOST_ROWS = 300;

const remarks = (item) => [item.reason, item.flag_reason, ...(item.repairs ?? [])].filter(Boolean);
const urgency = (item) => (item.reason ? 3 : item.flag_reason ? 2 : Math.min(remarks(item).length, 1));

export function uploadReport(title, report) {
  const counts = COUNTS.filter((name) => name in report).map((name) => [name, thousands(report[name])]);
  const items = report.items.toSorted((a, b) => urgency(b) - urgency(a)).slice(0, MOST_ROWS);
  const hidden = report.items.length - items.length + report.items_left_out;
  const columns = [
    ["Status", (item) => (item.flag_reason ? badge("flagged", "suspect") : badge(item.status, TONES[item.status]))],
    ["What", (item) => [item.label ?? item.station_id ?? item.id, item.time && html("div", { class: "muted" }, moment(item.time))]],
    ["Where", (item) => item.where, "prose"],
    ["Reason or repairs", (item) => remarks(item).map((text) => html("div", {}, text)), "prose"],
  ];
  const save = () => saveFile("upload-report.json", new Blob([JSON.stringify(report, null, 1)]));
  return card(
    title,
    report.detail && html("p", { class: "reasons bad", role: "alert" }, report.detail),
    html("div", { role: "status" }, figures("tiles", counts)),
    items.length > 0 && table("Items", columns, items),
    hidden > 0 && note(`${counted(hidden, "more item")} not shown. Those that need attention come first.`),
    button("Download the report", save, { class: "small" }),
  );
}
