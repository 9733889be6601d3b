// The report of an upload to the library.

import { link } from "../lib/address.js";
import { html } from "../lib/dom.js";
import { saveFile } from "../lib/downloads.js";
import { counted, moment, thousands } from "../lib/text.js";
import { badge, button, card, figures, note, table } from "../lib/widgets.js";

const COUNTS = ["created", "updated", "unchanged", "rejected", "flagged"];
const TONES = { created: "good", updated: "good", unchanged: "plain", rejected: "bad" };
const MOST_ROWS = 300;
const MOST_ALIKE = 2;

const remarks = (item) => [item.reason, item.flag_reason, ...(item.repairs ?? [])].filter(Boolean);
const urgency = (item) => (item.reason ? 3 : item.flag_reason ? 2 : Math.min(remarks(item).length, 1));

const likeIt = ({ alike }) => alike > 0 && html("strong", {}, `And ${thousands(alike)} more like it, in the download.`);

/** A stored sounding's name leads to it on the map. */
function name({ label, station_id, id, time, status }) {
  const text = label ?? station_id ?? id;
  const isStored = id?.startsWith("snd_") && status !== "rejected";
  return isStored ? html("a", { href: link("map", { time, at: station_id, sounding: id }) }, text) : text;
}

/** A hundred items refused for one reason would bury the one refused for another. The last one kept counts the rest. */
function withoutRepeats(items) {
  const groups = new Map();
  for (const item of items) {
    const kind = item.reason ? `${item.station_id} ${item.reason}` : item;
    if (!groups.has(kind)) groups.set(kind, []);
    groups.get(kind).push(item);
  }
  return [...groups.values()].flatMap((group) =>
    group.slice(0, MOST_ALIKE).map((item, index) => ({ ...item, alike: index === MOST_ALIKE - 1 ? group.length - MOST_ALIKE : 0 })),
  );
}

export function uploadReport(title, report) {
  const counts = COUNTS.filter((status) => status in report).map((status) => [status, thousands(report[status])]);
  const items = withoutRepeats(report.items.toSorted((a, b) => urgency(b) - urgency(a))).slice(0, MOST_ROWS);
  const hidden = report.items.length - items.reduce((sum, item) => sum + 1 + item.alike, 0) + report.items_left_out;
  const columns = [
    ["Status", (item) => (item.flag_reason ? badge("flagged", "suspect") : badge(item.status, TONES[item.status]))],
    ["What", (item) => [name(item), item.time && html("div", { class: "muted" }, moment(item.time))]],
    ["Where", (item) => item.where, "prose"],
    ["Reason or repairs", (item) => [remarks(item).map((text) => html("div", {}, text)), likeIt(item)], "prose"],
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
