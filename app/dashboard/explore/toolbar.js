// The controls above the map.

import * as address from "../lib/address.js";
import { html } from "../lib/dom.js";
import { field, segments, select } from "../lib/widgets.js";
import { LEVELS_HPA, WINDOWS_H } from "./state.js";

export function toolbar(time, stations, onPlace) {
  const setting = (name, options) => select(options, null, (value) => address.change({ [name]: value }));
  const span = setting("window", WINDOWS_H.map((hours) => [hours, `± ${hours} h`]));
  const colour = setting("colour", [["temperature", "Temperature"], ["quality", "Quality"]]);
  const level = setting("level", LEVELS_HPA.map((hpa) => [hpa, `${hpa} hPa`]));
  const click = segments("A click gives", [["sounding", "Sounding"], ["section", "Cross-section"]], (value) =>
    address.change({ click: value }),
  );
  const element = html(
    "div",
    { class: "toolbar" },
    time.element,
    field("Window", span, "setting"),
    field("Colour", colour, "setting"),
    field("Level", level, "setting"),
    html("div", { class: "field" }, html("span", {}, "A click gives"), click.element),
    placeSearch(stations, onPlace),
  );
  const update = (state) => {
    [span.value, colour.value, level.value] = [state.windowH, state.colour, state.levelHpa];
    level.disabled = state.colour !== "temperature";
    click.choose(state.click);
    time.update(state);
  };
  return { element, update };
}

/** Typing a place does what clicking on it does. */
function placeSearch(stations, onPlace) {
  const input = html("input", { list: "station-names", placeholder: "Station or lat, lon", required: true });
  const options = stations.map(({ id, name }) => html("option", { value: id }, name));
  const onsubmit = (event) => {
    event.preventDefault();
    const text = input.value.trim();
    const isNamed = ({ id, name, aliases }) => [id, name, ...aliases].some((each) => each?.toLowerCase() === text.toLowerCase());
    onPlace(stations.find(isNamed)?.id ?? text);
    input.value = "";
  };
  return html("form", { class: "search", onsubmit }, field("Go to", input), html("datalist", { id: "station-names" }, options));
}
