// The methods' answers side by side, and one of them in detail.

import { seriesColour } from "../charts/scales.js";
import { valueAt } from "../charts/profiles.js";
import { firstGuess } from "../explore/selection.js";
import * as address from "../lib/address.js";
import { Problem, send } from "../lib/api.js";
import { html } from "../lib/dom.js";
import { Region } from "../lib/region.js";
import { celsius, moment, number, position, positionCode, spaced } from "../lib/text.js";
import { badge, button, card, note, reasons, table } from "../lib/widgets.js";
import { workbench } from "../sounding/workbench.js";
import { differencePlot, fitPlot, kernelPlot } from "./diagnostic_plots.js";

/** One outcome for each method: an answer, or `{ method, error }`. Nothing is stored. */
export async function compare(request, methods, signal) {
  const items = methods.map((method) => ({ ...request, method, levels: "native", diagnostics: "full", store: false }));
  const { results } = await send("POST", "v1/retrievals/batch", { body: { items }, signal });
  const details = new Set(results.map(({ error }) => error?.detail));
  if (results[0].error && details.size === 1) throw new Problem(results[0].error.status, results[0].error);
  return results.map((result, index) => ({ ...result, method: methods[index] }));
}

export function results(request, outcomes, wanted) {
  const answers = outcomes.filter((outcome) => !outcome.error);
  const shown = answers.find(({ method }) => method === wanted) ?? answers[0];
  const refusals = outcomes.filter(({ error }) => error).map(({ method, error }) => html("li", {}, html("strong", {}, method), `: ${error.detail}`));
  return [
    card("Methods", shown && summary(answers, shown), refusals.length > 0 && html("ul", { class: "reasons bad" }, refusals)),
    shown && detail(request, shown, answers),
  ];
}

function summary(answers, shown) {
  const chooser = ({ method }) => {
    const onchange = () => address.change({ show: method }, { replace: true });
    return html("label", {}, html("input", { type: "radio", name: "shown", id: `show-${method}`, checked: method === shown.method, onchange }), method);
  };
  const temperature = (hpa) => [`${hpa} hPa, °C`, ({ profile }) => celsius(valueAt(profile, "temperature_k", hpa), ""), "number"];
  const columns = [
    ["Shown", chooser],
    ["Quality", ({ quality }) => badge(quality.flag)],
    ...[850, 500, 250].map(temperature),
    ["Water, mm", ({ derived }) => number(derived.precipitable_water_mm, 1), "number"],
    ["Fit, χ²/channel", ({ diagnostics }) => number(diagnostics.chi_square, 2), "number"],
    ["Degrees of freedom", ({ diagnostics }) => number(diagnostics.degrees_of_freedom, 1), "number"],
    ["First guess", ({ provenance }) => spaced(provenance.first_guess?.kind ?? "none")],
  ];
  return table("Methods", columns, answers);
}

function detail(request, shown, answers) {
  const rivals = answers
    .map(({ method, profile }, index) => ({ name: method, profile, look: "series", colour: seriesColour(index) }))
    .filter(({ name }) => name !== shown.method);
  const others = [firstGuess(shown), ...rivals].filter(Boolean);
  const body = { ...request, method: shown.method };
  const source = { name: "retrieval", path: "v1/retrievals", method: "POST", query: { derived: "full" }, body: { ...body, levels: "native", store: false } };
  const bench = new Region("stack");
  bench.load(async (signal) => workbench(await send("POST", source.path, { ...source, signal }), source, { others }, signal));
  const sounding = card(
    `Sounding by ${shown.method}`,
    note(`${moment(shown.time)} · ${position(shown)}`),
    reasons(shown.quality),
    bench.element,
    storeButton(body),
  );
  const information = card("What the radiances tell", html("div", { class: "pair" }, differencePlot(shown, others), kernelPlot(shown)));
  const fit = card("Fit to the measurements", shown.diagnostics.fit.map(fitPlot));
  return html("div", { class: "columns" }, sounding, html("div", { class: "stack" }, information, fit));
}

function storeButton(body) {
  const region = new Region();
  const store = () =>
    region.element.ariaBusy ||
    region.load(async (signal) => {
      const stored = await send("POST", "v1/retrievals", { body: { ...body, store: true }, signal });
      const href = address.link("map", { time: stored.time, at: positionCode(stored), retrieval: stored.id });
      return html("p", { role: "status" }, "Stored as ", html("code", {}, stored.id), ". ", html("a", { href }, "Show on the map"));
    });
  region.show(button("Store this retrieval", store));
  return region.element;
}
