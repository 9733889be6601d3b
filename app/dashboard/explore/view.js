// The map view: it keeps the toolbar, the map and the two panels in step with the address.

import { least } from "../charts/scales.js";
import * as address from "../lib/address.js";
import { list } from "../lib/api.js";
import { html } from "../lib/dom.js";
import { Region } from "../lib/region.js";
import { HOUR_MS, isoTime, parsePosition, positionCode } from "../lib/text.js";
import { loadBasemap } from "../map/basemap.js";
import { MapCanvas } from "../map/map.js";
import { watchArrivals } from "./arrivals.js";
import { loadHours, opening } from "./hours.js";
import { markersAndKey } from "./markers.js";
import { loadPeriod } from "./period.js";
import { quicklook } from "./quicklook_panel.js";
import { crossSection, pickHint, timeHeight } from "./section_panel.js";
import { clickHint, soundingPanel } from "./sounding_panel.js";
import { NO_SECTION, exploreState, hasSelection, selecting, viewCode } from "./state.js";
import { timeControl } from "./time_control.js";
import { toolbar } from "./toolbar.js";
import { welcome } from "./welcome.js";

export async function exploreView(overview, signal) {
  const [hours, stations] = await Promise.all([loadHours(signal), list("v1/stations", {}, signal), loadBasemap(signal)]);
  return new Explorer(overview, hours, stations);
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
  #found = null;
  #dense = false;
  #wanted = null;
  #hint = html("p", { class: "map-hint", hidden: true }, "Click anywhere for a sounding");

  constructor(overview, hours, stations) {
    this.hours = hours;
    this.time = timeControl(hours, () => this.#loadMarkers());
    this.toolbar = toolbar(this.time, (at) => this.#goTo(at));
    this.#knowStations(stations);
    const mapCard = html("section", { class: "card map-card", "aria-label": "Map" }, this.#map.element, this.#hint, this.#key.element);
    this.element = html("div", { class: "explore" }, this.toolbar.element, mapCard, this.#section.element, this.#sounding.element);
    watchArrivals(this.element, overview, (...both) => this.#arrived(...both));
  }

  update(given) {
    const first = opening(this.hours);
    const state = (this.#state = exploreState(given, first.time));
    // A link must show the same thing tomorrow, so the default time goes into the address.
    if (!given.time && this.hours.size) return address.change({ time: isoTime(state.time), window: given.window ?? first.window }, { replace: true });
    this.toolbar.update(state);
    this.#viewChanged(state.view);
    this.#periodChanged(state.period, state.field.atLevel && state.levelHpa, state.colour, state.stations === "all");
    this.#layersChanged(state.stations, state.instruments);
    this.#selectionChanged(state.at, state.retrieval, state.sounding, state.period, state.compare);
    this.#sectionChanged(state.from, state.to, state.series, state.quicklook, state.radiometer, state.time, state.shading, state.top, !state.to && state.click);
  }

  #viewChanged = address.whenChanged((view) => this.#map.look(view));
  #periodChanged = address.whenChanged(() => this.#loadMarkers());
  #layersChanged = address.whenChanged(() => this.#found && this.#key.show(this.#draw(this.#found).key));
  #selectionChanged = address.whenChanged(() => this.#loadSounding());
  #sectionChanged = address.whenChanged(() => this.#loadSection());

  #placeOf = (code) => parsePosition(code) ?? this.byId.get(code);

  #knowStations(stations) {
    Object.assign(this, { stations, byId: new Map(stations.map((station) => [station.id, station])) });
    this.toolbar.knowStations(stations);
  }

  /** The map and the section take in what is new. The sounding stays as it is, since it may be being edited. */
  async #arrived(overview, before) {
    const { start, end } = this.#state.period;
    const inWindow = () => JSON.stringify([...this.hours].filter(([hour]) => hour > Date.parse(start) - HOUR_MS && hour <= Date.parse(end)).sort());
    const shown = inWindow();
    if (["stations", "soundings"].some((name) => overview.counts[name] !== before.counts[name])) this.#knowStations(await list("v1/stations"));
    await this.time.refresh();
    if (!this.element.isConnected) return;
    this.update(address.read().state);
    if (inWindow() !== shown) this.#loadMarkers({ quietly: true });
    this.#loadSection();
  }

  #pick(selection) {
    const { click, from, to } = this.#state;
    this.#hint.hidden = true;
    if (click === "sounding") {
      this.#wanted = this.#sounding;
      address.change(selecting(selection));
    } else if (!from || to) {
      address.change({ ...NO_SECTION, from: selection.at });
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
    const middle = least(markers, offCentre);
    this.#hint.hidden = !middle;
    if (middle) address.change(selecting(middle.selects), { replace: true });
  }

  #goTo(at) {
    this.#open({ ...this.#placeOf(at), selects: this.#map.markers.find(({ name }) => name === at)?.selects ?? { at } });
  }

  #open(marker) {
    const { camera } = this.#map;
    const [x, y] = camera.pixel(marker);
    this.#pick(marker.selects);
    if (x < 0 || y < 0 || x > camera.width || y > camera.height) this.#moved({ ...marker, scale: camera.scale });
  }

  #moved(view) {
    address.change({ view: viewCode(view) }, { replace: true });
    if (this.#dense) this.#loadMarkers({ quietly: true });
  }

  #draw(found) {
    const drawn = markersAndKey(this.stations, found, this.#state, (marker) => this.#open(marker));
    this.#map.show({ dots: drawn.dots, markers: drawn.markers });
    return drawn;
  }

  /** Pages are drawn as they come, unless `quietly`. Where the world holds too many, only those in view are fetched. */
  #loadMarkers({ quietly = false } = {}) {
    let drawn;
    const onShown = () => !hasSelection(this.#state) && this.#selectMiddle(drawn.sound());
    this.#found = null;
    this.#key.load(async (signal) => {
      const load = (bbox) => loadPeriod(this.#state, bbox, (part) => quietly || this.#draw(part), signal);
      const inView = () => this.#state.view && this.#map.camera.bbox;
      const bbox = quietly && this.#dense ? inView() : null;
      let found = await load(bbox);
      if (!bbox) this.#dense = found.cut;
      if (!bbox && found.cut && inView()) found = await load(inView());
      this.#found = found;
      this.toolbar.knowInstruments(new Set(found.retrievals.instruments), this.#state.instruments);
      drawn = this.#draw(found);
      return drawn.key;
    }, onShown);
  }

  #loadSounding() {
    const state = this.#state;
    this.#map.show({ selection: this.#placeOf(state.at) });
    if (!hasSelection(state)) {
      return this.#sounding.show(this.hours.size ? clickHint() : welcome());
    }
    const onLocated = (selection) => this.#map.show({ selection });
    const onSection = (changes) => {
      this.#wanted = this.#section;
      address.change({ ...NO_SECTION, ...changes });
    };
    const surroundings = { stationOf: (id) => this.byId.get(id), onLocated, onSection };
    this.#sounding.load((signal) => soundingPanel(state, surroundings, signal), () => this.#reveal(this.#sounding));
  }

  #loadSection() {
    const state = this.#state;
    this.#map.show({ path: [this.#placeOf(state.from)].filter(Boolean) });
    const load = (make) => this.#section.load(make, () => this.#reveal(this.#section));
    if (state.from && state.to) load((signal) => crossSection(state, (path) => this.#map.show({ path }), signal));
    else if (state.click === "section") this.#section.show(pickHint(state.from));
    else if (state.series) load((signal) => timeHeight(state, signal));
    else if (parsePosition(state.quicklook)) load((signal) => quicklook(state, signal));
    else this.#section.show();
  }
}
