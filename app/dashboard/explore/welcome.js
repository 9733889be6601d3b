// What a newcomer sees while the database is empty.

import { link } from "../lib/address.js";
import { html } from "../lib/dom.js";
import { message } from "../lib/widgets.js";

export function welcome() {
  const step = (lead, ...text) => html("li", {}, html("strong", {}, lead), " ", text);
  return message(
    "hint",
    "Nothing is stored yet",
    html(
      "ol",
      { class: "stack" },
      step(html("a", { href: link("retrieve") }, "Make a retrieval."), "The form is filled in with a real measurement, and needs no other data."),
      step(
        "Look around a full service.",
        html("code", {}, "upwell demo --port 8001"),
        " serves simulated stations, a front and a satellite pass from a separate database.",
      ),
      step(html("a", { href: link("admin") }, "Upload your radiosondes."), "They appear on this map, and the retrievals learn from them."),
    ),
  );
}
