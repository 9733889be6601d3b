// What the admin's listings share: their pages, and a row's action.

import * as address from "../lib/address.js";
import { html } from "../lib/dom.js";
import { Region } from "../lib/region.js";
import { button } from "../lib/widgets.js";

export const pager = ({ next }, cursor) =>
  (next || cursor) &&
  html(
    "div",
    { class: "row" },
    button("Latest", () => address.change({ cursor: null }), { disabled: !cursor }),
    button("Earlier", () => address.change({ cursor: next }), { disabled: !next }),
  );

/** A button that asks first. A refusal is shown in its place. */
export function action(text, question, run, onDone) {
  const region = new Region("action");
  region.show(button(text, () => confirm(question) && region.load(() => run().then(() => null), onDone), { class: "small" }));
  return region.element;
}
