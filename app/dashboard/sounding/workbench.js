// One sounding to work on: its skew-T, its parcels, its winds, and its files. The service does the sums.

import { hodograph } from "../charts/hodograph.js";
import { skewT } from "../charts/skew_t.js";
import { loadPaper } from "../charts/skew_t_paper.js";
import { oneOf } from "../lib/address.js";
import { send } from "../lib/api.js";
import { html } from "../lib/dom.js";
import { SOUNDING_FORMATS, downloads } from "../lib/downloads.js";
import { Region } from "../lib/region.js";
import { modelText } from "../lib/text.js";
import { disclosure, note, select } from "../lib/widgets.js";
import { PARCELS, differencesTable, indices, levelsTable, parcelsTable, windIndices } from "./indices.js";
import { surfaceForm, surfaceQuery } from "./surface_form.js";

const ZOOMS = [[100, "Up to 100 hPa"], [400, "Up to 400 hPa"], [650, "Up to 650 hPa"]];

/**
 * `source` is `{ name, path, method?, query?, body? }`, the request that gave `own` with `derived=full`. `settings` may
 * hold `parcel`, `zoom`, `temperature` and `dewpoint`, and `onSettings` is told of changes. `tools` go beside the zoom.
 */
export async function workbench(own, source, { others, settings = {}, onSettings = () => {}, tools }, signal) {
  await loadPaper(signal);
  const [picture, parcels, numbers, trouble] = ["stack picture", "", "stack", ""].map((look) => new Region(look));
  let sounding = own;

  const requestOf = (typed) => ({ ...source, query: { ...source.query, ...surfaceQuery(typed) } });
  function draw() {
    const { derived } = sounding;
    const parcel = oneOf(settings.parcel, Object.keys(PARCELS), !derived.cape_j_kg && derived.most_unstable_cape_j_kg ? "most_unstable" : "surface");
    const topHpa = oneOf(settings.zoom, ZOOMS.map(([hpa]) => hpa));
    picture.show(skewT(sounding, others, { topHpa, parcel: { key: parcel, ...PARCELS[parcel] } }));
    parcels.show(parcelsTable(derived, parcel, (chosen) => change({ parcel: chosen })));
  }
  function change(changes) {
    Object.assign(settings, changes);
    onSettings(changes);
    draw();
  }
  function showNumbers(typed) {
    const compared = others.find(({ look }) => look === "radiosonde");
    numbers.show(
      indices(sounding.derived),
      winds([sounding, compared].find((each) => each?.hodograph)),
      downloads(source.name, SOUNDING_FORMATS, source.path, requestOf(typed)),
      html("div", {}, compared && disclosure("Differences", differencesTable(sounding.profile, compared)), disclosure("Levels", levelsTable(sounding.profile))),
    );
  }
  const edit = (typed) =>
    trouble.load(async (editing) => {
      const isEdited = Object.keys(surfaceQuery(typed)).length > 0;
      sounding = isEdited ? await send(source.method ?? "GET", source.path, { ...requestOf(typed), signal: editing }) : own;
      if (picture.element.isConnected) change({ ...typed, parcel: "surface" });
      else draw();
      showNumbers(typed);
    });

  draw();
  showNumbers({});
  if (Object.keys(surfaceQuery(settings)).length) await edit(settings);
  const zoom = select(ZOOMS, settings.zoom, (value) => change({ zoom: value }), { class: "small", "aria-label": "Zoom" });
  trouble.element.classList.add("quiet");
  return [
    html("div", { class: "tools" }, zoom, tools),
    picture.element,
    surfaceForm(own.surface_air, settings, edit),
    trouble.element,
    parcels.element,
    numbers.element,
  ];
}

/** `windy` is the sounding, or the one that it is compared with, which has a `name`. */
function winds(windy) {
  if (!windy) return null;
  const { forecast } = windy.hodograph;
  const origin = windy.name ? `Winds of: ${windy.name}` : forecast ? `Winds of the ${modelText(forecast)}` : "Its own winds";
  return html("div", { class: "winds" }, hodograph(windy.hodograph), html("div", { class: "stack" }, note(origin), windIndices(windy.derived)));
}
