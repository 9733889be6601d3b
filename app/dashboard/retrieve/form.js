// The retrieval form. Ranges and units are left to the service, whose messages name the field and the likely mix-up.

import { html } from "../lib/dom.js";
import { RADIANCE_KINDS } from "../lib/radiance_kinds.js";
import { button, disclosure, field, select } from "../lib/widgets.js";
import { jsonInput, numberInput, textInput } from "./inputs.js";
import { observationFields } from "./observation_fields.js";

/** The form's own controls decide these. */
const OVERRIDDEN = ["method", "levels", "diagnostics", "store"];

/** `onSubmit(request, method names)`. */
export function retrievalForm(request, chosen, { instruments, methods }, onSubmit) {
  const { time, latitude, longitude, station_id, radiance_kind, observations, ...rest } = request;
  const inputs = {
    time: textInput(time, { required: true }),
    latitude: numberInput(latitude),
    longitude: numberInput(longitude),
    station_id: textInput(station_id, { placeholder: "Optional" }),
  };
  const kind = select(RADIANCE_KINDS, radiance_kind ?? "brightness");
  const further = Object.fromEntries(Object.entries(rest).filter(([name]) => !OVERRIDDEN.includes(name)));
  const more = jsonInput(further, { rows: 5, "aria-label": "Further fields", placeholder: '{"surface": {"pressure_hpa": 1009}}' });
  const moreFields = disclosure("Surface, first guess and more (JSON)", more.element);
  moreFields.open = more.element.value !== "";
  more.element.addEventListener("invalid", () => (moreFields.open = true));
  const measured = observationList(observations, instruments);
  const choice = methodChoice(methods, chosen);

  const onsubmit = (event) => {
    event.preventDefault();
    const filled = Object.entries(inputs).map(([name, input]) => [name, input.read()]);
    const known = Object.fromEntries(filled.filter(([, value]) => value !== undefined));
    onSubmit({ ...more.read(), ...known, radiance_kind: kind.value, observations: measured.read() }, choice.read());
  };
  return html(
    "form",
    { class: "stack", onsubmit },
    html("div", { class: "row" }, field("Time (UTC)", inputs.time.element, "grow"), field("Station", inputs.station_id.element, "narrow")),
    html("div", { class: "row" }, field("Latitude, °N", inputs.latitude.element, "grow"), field("Longitude, °E", inputs.longitude.element, "grow")),
    field("The values are", kind),
    measured.element,
    moreFields,
    choice.element,
    html("button", { class: "primary", id: "retrieve" }, "Retrieve"),
  );
}

function observationList(observations, instruments) {
  const entries = new Set();
  const adder = button("Add an observation", () => add({}).querySelector("select").focus(), { class: "link" });
  const element = html("div", { class: "stack" }, adder);
  function add(given) {
    const entry = observationFields(given, instruments, () => {
      entries.delete(entry);
      entry.element.remove();
      adder.focus();
    });
    entries.add(entry);
    adder.before(entry.element);
    return entry.element;
  }
  observations.forEach(add);
  return { element, read: () => [...entries].map((entry) => entry.read()) };
}

function methodChoice(methods, chosen) {
  const read = () => boxes.filter((box) => box.checked).map((box) => box.value);
  const onchange = () => boxes[0].setCustomValidity(read().length ? "" : "Choose at least one method.");
  const boxes = methods.map(({ name }) => html("input", { type: "checkbox", value: name, checked: chosen.includes(name), onchange }));
  const labels = methods.map(({ name, summary }, index) => html("label", { title: summary }, boxes[index], name));
  return { element: html("fieldset", { class: "methods" }, html("legend", {}, "Methods to compare"), labels), read };
}
