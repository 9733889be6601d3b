// A sounding on a skew-T log-p diagram, with whatever it is compared with.

import { svg } from "../lib/dom.js";
import { celsius, number } from "../lib/text.js";
import { chart, clipped, label, legend, line, pathData, plotBox, pressureLevels } from "./frame.js";
import { BOTTOM_HPA, TOP_HPA, coordinates, paper, upwardFrom } from "./skew_t_paper.js";
import { dryAdiabatK, humidityPercent, moistAdiabatK, valueAt } from "./thermodynamics.js";
import { hasWind, windBarbs } from "./wind_barbs.js";

const BARB_MARGIN_PX = 48;
const TOP_BARB_HPA = 110; // clear of the unit above the column

/**
 * `sounding` is any answer with `profile` and `derived`. Each of `others` is `{ name, profile, look, colour? }`, and
 * may have a `latitude` and winds. The radiosonde's look draws its dewpoint too.
 */
export function skewT(sounding, others = []) {
  const { profile, derived } = sounding;
  const windy = [sounding, ...others].find((each) => hasWind(each.profile));
  const draw = (width, height) => {
    const box = plotBox(width, height, { left: 38, right: windy ? BARB_MARGIN_PX : 12 });
    const frame = coordinates(box, [profile, ...others.map((other) => other.profile)]);
    const trace = (air, quantity) => air.pressure_hpa.map((level, index) => frame.point(level, air[quantity][index]));
    const groundPx = frame.y(Math.min(profile.pressure_hpa[0], BOTTOM_HPA));
    const barbsPx = box.right + BARB_MARGIN_PX / 2;
    const traces = [
      svg("rect", { class: "underground", x: box.left, y: groundPx, width: box.width, height: box.bottom - groundPx }),
      profile.temperature_error_k && errorBand(profile, frame),
      hasBuoyancy(derived) && parcel(sounding, frame),
      others.map((other) => [
        line(trace(other.profile, "temperature_k"), other.look, other.colour),
        other.look === "radiosonde" && line(trace(other.profile, "dewpoint_k"), "radiosonde moisture"),
      ]),
      line(trace(profile, "dewpoint_k"), "dewpoint"),
      line(trace(profile, "temperature_k"), "temperature"),
    ];
    return {
      shapes: [
        paper(box, frame),
        clipped(box, traces, heights(profile, box, frame.y), levelMarks(derived, box, frame.y)),
        windy && [windBarbs(windy, barbsPx, frame.y, TOP_BARB_HPA), label(barbsPx, box.top - 7, "kt", "middle")],
      ],
      describe: (x, y) => (box.holds(x, y) ? describe(profile, others, frame.y.invert(y)) : null),
    };
  };
  return [
    chart("Skew-T log-p diagram", "skew-t", draw),
    legend([
      ["Temperature", "temperature"],
      profile.temperature_error_k && ["±1σ", "error-sample"],
      ["Dewpoint", "dewpoint"],
      hasBuoyancy(derived) && ["Surface parcel", "parcel"],
      hasBuoyancy(derived) && ["CAPE", "cape-sample"],
      ...others.map((other) => [`${other.name}${other === windy ? ", with its winds" : ""}`, other.look, other.colour]),
    ]),
  ];
}

const hasBuoyancy = (derived) => derived.cape_j_kg > 0 && derived.lcl_pressure_hpa != null;

/** [pressure, temperature] of the surface air: dry up to the condensation level that the service found, then moist. */
function parcelPath({ profile, derived }) {
  const dryK = (level) => dryAdiabatK(profile.pressure_hpa[0], profile.temperature_k[0], level);
  const baseHpa = derived.lcl_pressure_hpa;
  const above = upwardFrom(baseHpa);
  return [
    ...profile.pressure_hpa.filter((level) => level > baseHpa).map((level) => [level, dryK(level)]),
    ...moistAdiabatK(baseHpa, dryK(baseHpa), above).map((temperatureK, index) => [above[index], temperatureK]),
  ];
}

/** The parcel's path, shaded above the condensation level wherever it is warmer than the air. */
function parcel(sounding, { point }) {
  const path = parcelPath(sounding);
  const cloudy = path
    .map(([level, parcelK]) => ({ level, parcelK, airK: valueAt(sounding.profile, "temperature_k", level) }))
    .filter(({ level, airK }) => level <= sounding.derived.lcl_pressure_hpa && airK != null);
  const warmSide = cloudy.map(({ level, parcelK, airK }) => point(level, Math.max(parcelK, airK)));
  const coldSide = cloudy.map(({ level, airK }) => point(level, airK)).reverse();
  return [svg("path", { class: "cape", d: pathData([...warmSide, ...coldSide]) }), line(path.map((state) => point(...state)), "parcel")];
}

function errorBand({ pressure_hpa, temperature_k, temperature_error_k }, { point }) {
  const edge = (sign) =>
    pressure_hpa.map((level, index) => point(level, temperature_k[index] + sign * temperature_error_k[index]));
  return svg("path", { class: "error-band", d: pathData([...edge(-1), ...edge(1).reverse()]) });
}

function heights(profile, box, y) {
  return pressureLevels(y, box).map((level) => {
    const heightM = valueAt(profile, "height_m", level);
    return heightM != null && level > TOP_HPA && label(box.left + 4, y(level), number(heightM, 0, "m"), "halo faint");
  });
}

function levelMarks(derived, box, y) {
  return Object.entries({ LCL: derived.lcl_pressure_hpa, Trop: derived.tropopause_pressure_hpa })
    .filter(([, level]) => level != null && level >= TOP_HPA)
    .map(([name, level]) => [
      line([[box.right - 10, y(level)], [box.right, y(level)]], "level-mark"),
      label(box.right - 13, Math.max(y(level), box.top + 7), name, "end halo"),
    ]);
}

function describe(profile, others, pressureHpa) {
  const at = (quantity, air = profile) => valueAt(air, quantity, pressureHpa);
  if (at("temperature_k") == null) return null;
  const error = at("temperature_error_k") == null ? "" : ` ± ${number(at("temperature_error_k"), 1)}`;
  return [
    `${number(pressureHpa, 0, "hPa")}, ${number(at("height_m"), 0, "m")}`,
    `Temperature ${celsius(at("temperature_k"))}${error}`,
    `Dewpoint ${celsius(at("dewpoint_k"))}, humidity ${number(humidityPercent(at("temperature_k"), at("dewpoint_k")), 0, "%")}`,
    ...others.map((other) => `${other.name}: ${celsius(at("temperature_k", other.profile))}`),
  ];
}
