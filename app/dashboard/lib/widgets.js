// Small controls and blocks that every view uses.

import { html } from "./dom.js";

export const button = (text, onclick, attributes = {}) =>
  html("button", { type: "button", onclick, ...attributes }, text);

export const field = (label, control, className = "") =>
  html("label", { class: `field ${className}` }, html("span", {}, label), control);

/** `options` is a list of [value, text]. */
export function select(options, chosen, onChange = () => {}, attributes = {}) {
  return html(
    "select",
    { onchange: (event) => onChange(event.target.value), ...attributes },
    options.map(([value, text]) => html("option", { value, selected: String(value) === String(chosen) }, text)),
  );
}

/** Radio buttons drawn as one bar. `choose` sets it from outside. */
export function segments(name, options, onChange = () => {}) {
  const inputs = options.map(([value], index) =>
    html("input", { type: "radio", name, value, checked: index === 0, onchange: () => onChange(value) }),
  );
  const labels = options.map(([, text], index) => html("label", {}, inputs[index], html("span", {}, text)));
  return {
    element: html("div", { class: "segments", role: "radiogroup", "aria-label": name }, labels),
    choose: (value) => inputs.forEach((input) => (input.checked = input.value === value)),
  };
}

/** `tone` is hint, warning or error. */
export const message = (tone, title, ...content) =>
  html("div", { class: `message ${tone}`, role: tone === "hint" ? null : "alert" }, html("h2", {}, title), content);

export const card = (title, ...content) => html("section", { class: "card stack" }, html("h2", {}, title), content);
export const note = (...content) => html("p", { class: "muted" }, content);
export const badge = (text, tone = text) => html("span", { class: `badge ${tone}` }, text);
export const disclosure = (title, ...content) => html("details", {}, html("summary", {}, title), content);

/** `columns` is a list of [heading, function from a row to its cell, optional class]. */
export function table(label, columns, rows) {
  const headings = columns.map(([heading, , kind]) => html("th", { scope: "col", class: kind }, heading));
  const cells = (row) => columns.map(([, cell, kind]) => html("td", { class: kind }, cell(row)));
  return html(
    "div",
    { class: "table", tabindex: 0, role: "group", "aria-label": label },
    html("table", {}, html("thead", {}, html("tr", {}, headings)), html("tbody", {}, rows.map((row) => html("tr", {}, cells(row))))),
  );
}

/** `entries` is a list of [name, value, optional explanation]. */
export const figures = (className, entries) =>
  html(
    "dl",
    { class: className },
    entries.map(([name, value, title]) => html("div", { title }, html("dt", {}, name), html("dd", {}, value))),
  );

/** Only a plain word gets a capital, never a name such as hirs4_n19. */
const sentence = (text) => text.replace(/^[a-z](?=[a-z]* )/, (letter) => letter.toUpperCase());

/** A quality flag's reasons, without the codes that are meant for programs. */
export const reasons = (quality) =>
  quality.reasons.length > 0 &&
  html(
    "ul",
    { class: `reasons ${quality.flag}` },
    quality.reasons.map((reason) => html("li", {}, sentence(reason.replace(/^\w+: /, "")))),
  );
