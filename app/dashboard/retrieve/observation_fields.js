// The form's fields for one observation.

import { html } from "../lib/dom.js";
import { counted } from "../lib/text.js";
import { button, field, note, select } from "../lib/widgets.js";
import { listInput, numberInput } from "./inputs.js";

const QUANTITIES = [
  ["brightness_temperature_k", "Brightness temperature, K"],
  ["radiance", "Radiance, mW m⁻² sr⁻¹ per cm⁻¹"],
];

export function observationFields(given, instruments, onRemove) {
  const described = () => instruments.find(({ id }) => id === instrument.value);
  const looksUp = () => described()?.looks === "up";
  const isAll = (channels) => channels?.join() === described()?.channels.map(({ channel }) => channel).join();

  const instrument = select(instruments.map(({ id, name }) => [id, name]), given.instrument, () => {
    if (looksUp() !== angleField.textContent.startsWith("Elevation")) angle.element.value = "";
    relabel();
  });
  const angle = numberInput(given.zenith_deg ?? given.elevation_deg);
  const channels = listInput("input", isAll(given.channels) ? null : given.channels);
  const quantity = select(QUANTITIES, given.radiance ? "radiance" : null, undefined, { "aria-label": "Quantity" });
  const values = listInput("textarea", given.radiance ?? given.brightness_temperature_k, {
    rows: 3,
    required: true,
    "aria-label": "Measured values",
    placeholder: "One for each channel; null where missing",
  });
  const angleField = field("", angle.element, "narrow");

  function relabel() {
    angleField.firstChild.textContent = looksUp() ? "Elevation, °" : "Zenith, °";
    channels.element.placeholder = `All ${described().channels.length}`;
  }
  relabel();

  const neighbours = () => (instrument.value === given.instrument ? given.neighbours : undefined);
  const element = html(
    "fieldset",
    { class: "observation stack", "aria-label": "Observation" },
    html("div", { class: "row" }, field("Instrument", instrument, "grow"), button("×", onRemove, { "aria-label": "Remove observation" })),
    html("div", { class: "row" }, angleField, field("Channels", channels.element, "grow")),
    quantity,
    values.element,
    given.neighbours && note(`With ${counted(given.neighbours.length, "neighbour")}, for cloud clearing.`),
  );
  const read = () => ({
    instrument: instrument.value,
    [looksUp() ? "elevation_deg" : "zenith_deg"]: angle.read(),
    channels: channels.read(),
    [quantity.value]: values.read(),
    neighbours: neighbours(),
  });
  return { element, read };
}
