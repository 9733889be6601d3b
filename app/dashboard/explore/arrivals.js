// Notices when the service has stored or deleted something.

import { Problem, get } from "../lib/api.js";

const POLL_MS = 30_000;

/** Calls `onChange(overview, the one before)` while the element is on the page and the page can be seen. */
export function watchArrivals(element, overview, onChange) {
  const look = async () => {
    if (!element.isConnected) return;
    try {
      const latest = document.hidden ? overview : await get("v1/overview");
      if (JSON.stringify(latest) !== JSON.stringify(overview)) await onChange(latest, overview);
      overview = latest;
    } catch (error) {
      if (!(error instanceof Problem)) throw error; // an outage leaves the map as it is, until the next look
    }
    setTimeout(look, POLL_MS);
  };
  setTimeout(look, POLL_MS);
}
