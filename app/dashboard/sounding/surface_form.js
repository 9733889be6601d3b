// The surface temperature and dewpoint that a forecaster sees.

import { html } from "../lib/dom.js";
import { ZERO_CELSIUS_K } from "../lib/text.js";
import { button } from "../lib/widgets.js";

const PAUSE_MS = 250;
const QUANTITIES = {
  temperature: { text: "Surface T", min: -90, max: 60 },
  dewpoint: { text: "Td", min: -100, max: 40 },
};

const isPossible = (name, text) => Boolean(text) && text >= QUANTITIES[name].min && text <= QUANTITIES[name].max;

/** The API's parameters for `{ temperature, dewpoint }`, which are texts in °C. An empty one is the sounding's own. */
export const surfaceQuery = (typed) =>
  Object.fromEntries(
    Object.keys(QUANTITIES)
      .filter((name) => isPossible(name, typed[name]))
      .map((name) => [`surface_${name}_k`, (Number(typed[name]) + ZERO_CELSIUS_K).toFixed(2)]),
  );

/** `own` is the sounding's `surface_air`. `onTyped` is given whichever of the two differ from it. */
export function surfaceForm(own, typed, onTyped) {
  let pause;
  const ownText = (name) => (own[`${name}_k`] == null ? "" : (own[`${name}_k`] - ZERO_CELSIUS_K).toFixed(1));
  const inputs = Object.entries(QUANTITIES).map(([name, { min, max }]) => {
    const value = isPossible(name, typed[name]) ? typed[name] : ownText(name);
    return html("input", { type: "number", step: "any", name, min, max, value, "aria-label": `Surface ${name}, °C` });
  });
  const isEdited = ({ name, value }) => value !== "" && Number(value) !== parseFloat(ownText(name));
  const send = () => {
    reset.hidden = !inputs.some(isEdited);
    if (element.isConnected && element.reportValidity()) onTyped(Object.fromEntries(inputs.map((input) => [input.name, isEdited(input) ? input.value : null])));
  };
  const oninput = () => {
    clearTimeout(pause);
    pause = setTimeout(send, PAUSE_MS);
  };
  const restore = () => {
    inputs.forEach((input) => (input.value = ownText(input.name)));
    send();
  };
  const reset = button("Reset", restore, { class: "small", hidden: !inputs.some(isEdited) });
  const labels = inputs.map((input) => html("label", {}, QUANTITIES[input.name].text, input));
  const element = html("form", { class: "surface", oninput, onsubmit: (event) => event.preventDefault() }, labels, "°C", reset);
  return element;
}
