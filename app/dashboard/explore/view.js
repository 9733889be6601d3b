// The map view: it keeps the toolbar, the map and the two panels in step with the address.

import { least } from "../charts/scales.js";
import * as address from "../lib/address.js";
import { list } from "../lib/api.js";
import { html } from "../lib/dom.js";
import { Region } from "../lib/region.js";
import { isoTime, parsePosition, positionCode } from "../lib/text.js";
import { loadBasemap } from "../map/basemap.js";
import { MapCanvas } from "../map/map.js";
import { loadHours, openingTime } from "./hours.js";
import { loadPeriod, markersAndKey } from "./markers.js";
import { crossSection, pickHint, timeHeight } from "./section_panel.js";
import { clickHint, soundingPanel } from "./sounding_panel.js";
import { exploreState, hasSelection, selecting, viewCode } from "./state.js";
import { timeControl } from "./time_control.js";
import { toolbar } from "./toolbar.js";
import { welcome } from "./welcome.js";

export async function exploreView(overview, signal) {
  const [hours, stations] = await Promise.all([loadHours(overview, signal), list("v1/stations", {}, signal), loadBasemap(signal)]);
  return new Explorer(hours, stations);
}

class Explorer {
  #key = new Region("key");
  #sounding = new Region("card stack sounding");
  #section = new Region("card stack section-panel");
  #map = new MapCanvas(
    (place, marker) => this.#pick(marker?.selects ?? { at: positionCode(place) }),
    (view) => this.#moved(view),
  );
  #state;
  #dense = false;
  #wanted = null;
  #hint = html("p", { class: "map-hint", hidden: true }, "Click anywhere for a sounding");

  constructor(hours, stations) {
    Object.assign(this, { hours, stations, byId: new Map(stations.map((station) => [station.id, station])) });
    this.toolbar = toolbar(timeControl(hours, () => this.#loadMarkers()), stations, (at) => this.#goTo(at));
    const mapCard = html("section", { class: "card map-card", "aria-label": "Map" }, this.#map.element, this.#hint, this.#key.element);
    this.element = html("div", { class: "explore" }, this.toolbar.element, mapCard, this.#section.element, this.#sounding.element);
  }

  update(given) {
    const state = (this.#state = exploreState(given, openingTime(this.hours)));
    // A link must show the same thing tomorrow, so the default time goes into the address.
    if (!given.time && this.hours.size) return address.change({ time: isoTime(state.time) }, { replace: true });
    this.toolbar.update(state);
    this.#viewChanged(state.view);
    this.#periodChanged(state.period, state.levelHpa, state.colour);
    this.#selectionChanged(state.at, state.retrieval, state.sounding, state.period);
    this.#sectionChanged(state.from, state.to, state.series, state.time, state.shading, !state.to && state.click);
  }

  #viewChanged = address.whenChanged((view) => this.#map.look(view));
  #periodChanged = address.whenChanged(() => this.#loadMarkers());
  #selectionChanged = address.whenChanged(() => this.#loadSounding());
  #sectionChanged = address.whenChanged(() => this.#loadSection());

  #placeOf = (code) => parsePosition(code) ?? this.byId.get(code);

  #pick(selection) {
    const { click, from, to } = this.#state;
    this.#hint.hidden = true;
    if (click === "sounding") {
      this.#wanted = this.#sounding;
      address.change(selecting(selection));
    } else if (!from || to) {
      address.change({ from: selection.at, to: null, series: null });
    } else if (selection.at !== from) {
      this.#wanted = this.#section;
      address.change({ to: selection.at, click: null });
    }
  }

  /** On a phone the panels lie below the map, where the answer to a tap would go unseen. */
  #reveal(panel) {
    if (this.#wanted !== panel) return;
    this.#wanted = null;
    if (panel.element.getBoundingClientRect().top > 0.6 * innerHeight) panel.element.scrollIntoView({ block: "nearest", behavior: "smooth" });
  }

  /** A first visit opens on a sounding rather than on an empty panel. */
  #selectMiddle(markers) {
    const { camera } = this.#map;
    const offCentre = (marker) => Math.hypot(...camera.pixel(marker).map((px, axis) => px - [camera.width, camera.height][axis] / 2));
    const middle = least(markers.filter(({ sound }) => sound), offCentre);
    this.#hint.hidden = !middle;
    if (middle) address.change(selecting(middle.selects), { replace: true });
  }

  #goTo(at) {
    const [place, camera] = [this.#placeOf(at), this.#map.camera];
    const [x, y] = place ? camera.pixel(place) : [0, 0];
    this.#pick(this.#map.markers.find(({ name }) => name === at)?.selects ?? { at });
    if (x < 0 || y < 0 || x > camera.width || y > camera.height) this.#moved({ ...place, scale: camera.scale });
  }

  #moved(view) {
    address.change({ view: viewCode(view) }, { replace: true });
    if (this.#dense) this.#loadMarkers();
  }

  #loadMarkers() {
    const state = this.#state;
    const onShown = () => !hasSelection(this.#state) && this.#selectMiddle(this.#map.markers);
    this.#key.load(async (signal) => {
      const found = await loadPeriod(state, () => state.view && this.#map.camera.bbox, signal);
      const { markers, key } = markersAndKey(this.stations, found, state);
      this.#dense = found.dense;
      this.#map.show({ markers });
      return key;
    }, onShown);
  }

  #loadSounding() {
    const state = this.#state;
    this.#map.show({ selection: this.#placeOf(state.at) });
    if (!hasSelection(state)) {
      return this.#sounding.show(this.hours.size ? clickHint() : welcome());
    }
    const onLocated = (selection) => this.#map.show({ selection });
    this.#sounding.load((signal) => soundingPanel(state, (id) => this.byId.get(id), onLocated, signal), () => this.#reveal(this.#sounding));
  }

  #loadSection() {
    const state = this.#state;
    this.#map.show({ path: [this.#placeOf(state.from)].filter(Boolean) });
    const onPath = (path) => this.#map.show({ path });
    if (state.from && state.to) this.#section.load((signal) => crossSection(state, onPath, signal), () => this.#reveal(this.#section));
    else if (state.click === "section") this.#section.show(pickHint(state.from));
    else if (state.series) this.#section.load((signal) => timeHeight(state, signal));
    else this.#section.show();
  }
}
