// Shows the view that the address names. A view is a function from the overview to `{ element, update(state) }`.

import { adminView } from "./admin/view.js";
import { exploreView } from "./explore/view.js";
import * as address from "./lib/address.js";
import { get } from "./lib/api.js";
import { openKeyDialog } from "./lib/key.js";
import { Region } from "./lib/region.js";
import { retrieveView } from "./retrieve/view.js";

const VIEWS = new Map([
  ["map", exploreView],
  ["retrieve", retrieveView],
  ["admin", adminView],
]);

const page = new Region("page");
let shown = { name: null, view: null };

function route() {
  const { view, state } = address.read();
  const name = VIEWS.has(view) ? view : "map";
  markNavigation(name, state);
  if (name === shown.name) return shown.view?.update(state);
  const next = { name, view: null };
  shown = next;
  page.load(
    async (signal) => {
      const overview = await get("v1/overview", {}, signal);
      Object.assign(document.querySelector("#notice"), { hidden: !overview.simulated, textContent: overview.notice });
      next.view = await VIEWS.get(name)(overview, signal);
      return next.view.element;
    },
    () => next.view.update(address.read().state),
  );
}

/** Each link keeps its view's latest state, so that coming back finds things as they were left. */
function markNavigation(name, state) {
  for (const link of document.querySelectorAll("[data-view]")) {
    link.ariaCurrent = link.dataset.view === name ? "page" : null;
    if (!link.ariaCurrent) continue;
    link.href = address.link(name, state);
    document.title = `${link.textContent} · Upwell`;
  }
}

document.querySelector("main").replaceChildren(page.element);
document.querySelector("#key").addEventListener("click", openKeyDialog);
address.watch(route);
route();
