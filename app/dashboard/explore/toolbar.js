// The controls above the map.

import * as address from "../lib/address.js";
import { fill, html } from "../lib/dom.js";
import { instrumentsText, parsePosition } from "../lib/text.js";
import { field, segments, select } from "../lib/widgets.js";
import { FIELDS } from "./fields.js";
import { LEVELS_HPA, STATION_LAYERS, WINDOWS_H } from "./state.js";

export function toolbar(time, onPlace) {
  const setting = (name, options) => select(options, null, (value) => address.change({ [name]: value }));
  const span = setting("window", WINDOWS_H.map((hours) => [hours, `± ${hours} h`]));
  const colour = setting("colour", Object.entries(FIELDS).map(([key, { name }]) => [key, name]));
  const level = setting("level", LEVELS_HPA.map((hpa) => [hpa, `${hpa} hPa`]));
  const stations = setting("stations", Object.entries(STATION_LAYERS));
  const instruments = setting("instruments", []);
  const instrumentsField = Object.assign(field("Instruments", instruments, "setting short"), { hidden: true });
  const click = segments("A click gives", [["sounding", "Sounding"], ["section", "Cross-section"]], (value) =>
    address.change({ click: value }),
  );
  const search = placeSearch(onPlace);
  const element = html(
    "div",
    { class: "toolbar" },
    time.element,
    field("Window", span, "setting"),
    field("Colour", colour, "setting long"),
    field("Level", level, "setting"),
    field("Stations", stations, "setting short"),
    instrumentsField,
    html("div", { class: "field" }, html("span", {}, "A click gives"), click.element),
    search.element,
  );
  const update = (state) => {
    [span.value, colour.value, level.value, stations.value] = [state.windowH, state.colour, state.levelHpa, state.stations];
    instruments.value = state.instruments ?? "";
    level.disabled = !state.field.atLevel || state.colour === "quality";
    click.choose(state.click);
    time.update(state);
  };
  /** The choice is offered only where there is one. */
  const knowInstruments = (found, chosen) => {
    const codes = [...new Set([...found, chosen].filter(Boolean))].sort();
    const options = [["", "All"], ...codes.map((code) => [code, instrumentsText(code.split("+"))])];
    fill(instruments, options.map(([value, text]) => html("option", { value }, text))).value = chosen ?? "";
    instrumentsField.hidden = codes.length < 2 && !chosen;
  };
  return { element, update, knowInstruments, knowStations: search.knowStations };
}

/** Typing a place does what clicking on it does. */
function placeSearch(onPlace) {
  let stations = [];
  const input = html("input", { list: "station-names", placeholder: "Station or lat, lon", required: true });
  const names = html("datalist", { id: "station-names" });
  const onsubmit = (event) => {
    event.preventDefault();
    const text = input.value.trim();
    const isNamed = ({ id, name, aliases }) => [id, name, ...aliases].some((each) => each?.toLowerCase() === text.toLowerCase());
    const place = parsePosition(text);
    onPlace(stations.find(isNamed)?.id ?? (place ? `${place.latitude},${place.longitude}` : text));
    input.value = "";
  };
  const knowStations = (known) => fill(names, (stations = known).map(({ id, name }) => html("option", { value: id }, name)));
  return { element: html("form", { class: "search", onsubmit }, field("Go to", input), names), knowStations };
}
