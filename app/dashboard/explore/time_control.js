// The time selector: a field, steps between the hours that hold data, and a strip that shows those hours.

import { extent, steps } from "../charts/scales.js";
import * as address from "../lib/address.js";
import { fill, html } from "../lib/dom.js";
import { Region } from "../lib/region.js";
import { HOUR_MS, counted, day, isoTime, moment, parseTime } from "../lib/text.js";
import { button } from "../lib/widgets.js";
import { loadHours, neighbour, total } from "./hours.js";
import { selecting } from "./state.js";

const STRIP_MS = 60 * HOUR_MS;

const go = (time) => address.change(selecting({ time: isoTime(time) }));

/** `onRefreshed` is called when "Latest" has looked for new data. */
export function timeControl(hours, onRefreshed) {
  let time, stripEnd, shown;
  const input = html("input", { class: "time", "aria-label": "Time (UTC)", spellcheck: "false", onchange: typed });
  const step = (direction, text, name) =>
    button(text, () => go(neighbour(hours, time, direction)), { "aria-label": name, title: name });
  const [earlier, later] = [step(-1, "‹", "Earlier data"), step(1, "›", "Later data")];
  const strip = html("div", { class: "hours", "aria-hidden": "true" });
  const [refreshing, older] = [new Region("quiet"), new Region("quiet")];

  function typed() {
    const parsed = parseTime(input.value);
    input.setCustomValidity(parsed == null ? "Write the time in UTC, such as 2024-01-15 18:00." : "");
    if (input.reportValidity()) go(parsed);
  }

  const learn = async (signal, end) => (await loadHours(signal, end)).forEach((counts, hour) => hours.set(hour, counts));

  /** Brings `hours` up to date, and marks the button if there are later data than before. */
  async function refresh(signal) {
    const [before, fresh] = [Math.max(...hours.keys()), await loadHours(signal)];
    hours.clear();
    fresh.forEach((counts, hour) => hours.set(hour, counts));
    if (before > -Infinity && Math.max(...hours.keys()) > Math.max(before, Date.parse(shown.period.end))) latest.classList.add("primary");
    if (stripEnd < Math.max(...hours.keys())) await learn(signal, stripEnd + HOUR_MS);
    stripEnd = undefined;
  }

  const goToLatest = () =>
    refreshing.load(async (signal) => {
      await refresh(signal);
      latest.classList.remove("primary");
      if (hours.size) go(Math.max(...hours.keys()));
      onRefreshed();
    });
  const latest = button("Latest", goToLatest, { title: "It turns blue when later data have arrived" });

  function update(state) {
    [time, shown] = [state.time, state];
    input.setCustomValidity("");
    input.value = isoTime(time).slice(0, 16).replace("T", " ");
    if (!(time <= stripEnd && time >= stripEnd - STRIP_MS)) {
      const hour = Math.ceil(time / HOUR_MS) * HOUR_MS;
      stripEnd = Math.max(hour, Math.min(hour + STRIP_MS / 2, Math.max(...hours.keys()) + 3 * HOUR_MS));
      // The service lists only the latest hours, so older ones are asked for when they come into view.
      if (stripEnd < Math.max(...hours.keys())) older.load((signal) => learn(signal, stripEnd + HOUR_MS), draw);
    }
    draw();
  }

  function draw() {
    earlier.disabled = neighbour(hours, time, -1) === undefined;
    later.disabled = neighbour(hours, time, 1) === undefined;
    fill(strip, bars(hours, steps(stripEnd - STRIP_MS, stripEnd, HOUR_MS), shown));
  }

  const controls = html("div", { class: "joined" }, earlier, input, later, latest);
  const element = html("div", { class: "field when" }, html("span", {}, "Time (UTC)"), controls, refreshing.element, older.element);
  return { element: [element, strip], update, refresh };
}

function bars(hours, times, { time, windowH }) {
  const [, most] = extent([1, ...times.map((hour) => total(hours.get(hour)))]);
  return times.map((hour, index) => {
    const { soundings = 0, retrievals = 0 } = hours.get(hour) ?? {};
    const height = `${(100 * Math.log1p(soundings + retrievals)) / Math.log1p(most)}%`;
    const ofDay = new Date(hour).getUTCHours();
    return html(
      "div",
      {
        class: Math.abs(hour - time) <= windowH * HOUR_MS ? "shown" : null,
        title: `${moment(hour)}: ${counted(soundings, "sounding")}, ${counted(retrievals, "retrieval")}`,
        onclick: () => go(hour),
      },
      html("i", { style: { height } }),
      ofDay % 12 === 0 && index > 2 && index < times.length - 3 && html("span", {}, ofDay ? "12Z" : day(hour)),
    );
  });
}
