// The admin view: one tab at a time, each a function from the address's state to its content.

import * as address from "../lib/address.js";
import { html } from "../lib/dom.js";
import { Region } from "../lib/region.js";
import { calibrationsTab } from "./calibrations.js";
import { coverageTab } from "./coverage.js";
import { forecastsTab } from "./forecasts.js";
import { jobsTab } from "./jobs.js";
import { monitoringTab } from "./monitoring.js";
import { uploadTab } from "./upload.js";
import { verificationTab } from "./verification.js";

const TABS = {
  upload: ["Upload", uploadTab],
  jobs: ["Jobs", jobsTab],
  forecasts: ["Forecasts", forecastsTab],
  library: ["Library", coverageTab],
  calibrations: ["Calibrations", calibrationsTab],
  monitoring: ["Monitoring", monitoringTab],
  verification: ["Verification", verificationTab],
};

export function adminView() {
  const content = new Region("stack");
  const links = new Map(Object.entries(TABS).map(([tab, [text]]) => [tab, html("a", { href: address.link("admin", { tab }) }, text)]));
  const tabs = html("nav", { class: "tabs", "aria-label": "Admin" }, [...links.values()]);

  function update(state) {
    const tab = address.oneOf(state.tab, Object.keys(TABS));
    links.forEach((link, name) => (link.ariaCurrent = name === tab ? "page" : null));
    content.load((signal) => TABS[tab][1](state, signal, () => update(state)));
  }
  return { element: html("div", { class: "admin stack" }, tabs, content.element), update };
}
