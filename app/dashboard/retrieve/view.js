// The retrieval view. The address holds `example` or a whole `request`, the `methods`, and the one to `show`.

import * as address from "../lib/address.js";
import { Problem, list } from "../lib/api.js";
import { html } from "../lib/dom.js";
import { Region } from "../lib/region.js";
import { field, select } from "../lib/widgets.js";
import { LATEST, exampleRequest, loadExamples } from "./examples.js";
import { retrievalForm } from "./form.js";
import { compare, results } from "./results.js";

/** These need no library, so the first comparison works on an empty database. */
const USUAL_METHODS = ["auto", "minimum_information", "relaxation"];

export async function retrieveView(overview, signal) {
  const [examples, instruments, methods] = await Promise.all([
    loadExamples(signal),
    list("v1/instruments", {}, signal),
    list("v1/methods", {}, signal),
  ]);
  const [form, output] = [new Region("stack"), new Region("stack results")];
  const chooser = exampleChooser(examples, overview.counts.retrievals > 0);
  let state, compared;

  const run = (request, names) =>
    output.load(async (signal) => {
      compared = null;
      compared = { request, outcomes: await compare(request, names, signal) };
      return results(request, compared.outcomes, state.show);
    });

  function submit(request, names) {
    const changes = { request: JSON.stringify(request), methods: names.join(), example: null };
    if (changes.request === state.request && changes.methods === state.methods) run(request, names);
    else address.change(changes);
    output.element.scrollIntoView({ block: "nearest", behavior: "smooth" });
  }

  const requestChanged = address.whenChanged((text, example, wanted) => {
    const known = methods.map(({ name }) => name).filter((name) => wanted?.split(",").includes(name));
    const names = known.length ? known : USUAL_METHODS;
    const name = example ?? [...examples.keys()][0];
    chooser.value = text || !(examples.has(name) || name === LATEST) ? "" : name;
    compared = null;
    form.load(async (signal) => {
      output.show();
      const request = text ? parsedRequest(text, instruments) : await exampleRequest(name, examples, signal);
      run(request, names);
      return retrievalForm(request, names, { instruments, methods }, submit);
    });
  });
  const shownChanged = address.whenChanged((show) => compared && output.show(results(compared.request, compared.outcomes, show)));

  const side = html("section", { class: "card stack", "aria-label": "Request" }, field("Start from", chooser), form.element);
  return {
    element: html("div", { class: "retrieve" }, side, output.element),
    update(given) {
      state = given;
      requestChanged(state.request, state.example, state.methods);
      shownChanged(state.show);
    },
  };
}

function exampleChooser(examples, anyStored) {
  const options = [...examples].map(([name, { summary }]) => [name, summary]);
  if (anyStored) options.push([LATEST, "The radiances of the latest stored retrieval"]);
  const chooser = select(options, null, (example) => address.change({ example, request: null }));
  chooser.append(html("option", { value: "", disabled: true }, "Your own values"));
  return chooser;
}

/** A link may have been cut short or edited, and the form must not show something other than what is sent. */
function parsedRequest(text, instruments) {
  const isList = (value) => value == null || Array.isArray(value);
  const fits = (observation) =>
    instruments.some(({ id }) => id === observation.instrument) &&
    [observation.channels, observation.radiance, observation.brightness_temperature_k].every(isList);
  try {
    const request = JSON.parse(text);
    if (request.observations.every(fits)) return request;
  } catch {
    // Refused below, like one that parses and does not fit.
  }
  throw new Problem(422, { detail: "The link's request is damaged, or names an unknown instrument. Start from an example." });
}
