// A sounding on a skew-T log-p diagram, with whatever it is compared with.

import { svg } from "../lib/dom.js";
import { celsius, number } from "../lib/text.js";
import { chart, clipped, label, legend, line, pathData, plotBox, pressureLevels } from "./frame.js";
import { valueAt } from "./profiles.js";
import { coordinates, paper } from "./skew_t_paper.js";
import { hasWind, windBarbs } from "./wind_barbs.js";

const BARB_MARGIN_PX = 48;
const MARK_HEIGHT_PX = 11;

/**
 * `sounding` is any answer with `derived=full`. Each of `others` is `{ name, profile, look, colour? }`, and may have a
 * `latitude` and winds. The radiosonde's look draws its dewpoint too. `parcel` is `{ key, name, prefix }`.
 */
export function skewT(sounding, others, { topHpa, parcel }) {
  const { profile, derived } = sounding;
  const windy = [sounding, ...others].find((each) => hasWind(each.profile));
  const path = sounding.parcels.find(({ name }) => name === parcel.key);
  const [lcl, lfc, el] = ["lcl", "lfc", "equilibrium"].map((level) => derived[`${parcel.prefix}${level}_pressure_hpa`]);
  const draw = (width, height) => {
    const box = plotBox(width, height, { left: 38, right: windy ? BARB_MARGIN_PX : 12, bottom: 22 });
    const frame = coordinates(box, [profile, ...others.map((other) => other.profile)], topHpa);
    const trace = (air, quantity) => air.pressure_hpa.map((level, index) => frame.point(level, air[quantity][index]));
    const groundPx = frame.y(Math.min(profile.pressure_hpa[0], frame.bottomHpa));
    const barbsPx = box.right + BARB_MARGIN_PX / 2;
    const traces = [
      svg("rect", { class: "underground", x: box.left, y: groundPx, width: box.width, height: box.bottom - groundPx }),
      errorBand(profile, "dewpoint", "dewpoint-band", frame),
      errorBand(profile, "temperature", "error-band", frame),
      path && [lfc && buoyantArea(path, profile, [lfc, el ?? 0], frame), line(trace(path, "temperature_k"), "parcel")],
      others.map((other) => [
        line(trace(other.profile, "temperature_k"), other.look, other.colour),
        other.look === "radiosonde" && line(trace(other.profile, "dewpoint_k"), "radiosonde moisture"),
      ]),
      line(trace(profile, "dewpoint_k"), "dewpoint"),
      line(trace(profile, "temperature_k"), "temperature"),
    ];
    const marks = levelMarks({ LCL: lcl, LFC: lfc, EL: el, Trop: derived.tropopause_pressure_hpa }, box, frame);
    return {
      shapes: [
        paper(box, frame),
        clipped(box, traces, heights(profile, box, frame), marks),
        windy && [windBarbs(windy, barbsPx, frame.y, frame.y.invert(box.top + 14)), label(barbsPx, box.top - 7, "kt", "middle")],
      ],
      describe: (x, y) => (box.holds(x, y) ? describe(profile, others, frame.y.invert(y)) : null),
    };
  };
  const doubt = profile.temperature_error_k ? " ±1σ" : "";
  return [
    chart("Skew-T log-p diagram", "skew-t", draw),
    legend([
      [`Temperature${doubt}`, "temperature"],
      [`Dewpoint${doubt}`, "dewpoint"],
      path && [`${parcel.name} parcel`, "parcel"],
      ...others.map((other) => [`${other.name}${other === windy ? ", with its winds" : ""}`, other.look, other.colour]),
    ]),
  ];
}

/** Between the levels of free convection and of equilibrium, wherever the parcel is warmer than the air. */
function buoyantArea(path, profile, [baseHpa, topHpa], { point }) {
  const free = [...new Set([baseHpa, ...profile.pressure_hpa, ...path.pressure_hpa, topHpa])]
    .filter((level) => level <= baseHpa && level >= topHpa)
    .sort((a, b) => b - a)
    .map((level) => [level, ...[path, profile].map((air) => valueAt(air, "temperature_k", level))])
    .filter((values) => !values.includes(null));
  const warmSide = free.map(([level, parcelK, airK]) => point(level, Math.max(parcelK, airK)));
  const coldSide = free.map(([level, , airK]) => point(level, airK)).reverse();
  return svg("path", { class: "cape", d: pathData([...warmSide, ...coldSide]) });
}

/** The dewpoint's ends at saturation. */
function errorBand(profile, quantity, look, { point }) {
  const [values, errors] = [profile[`${quantity}_k`], profile[`${quantity}_error_k`]];
  if (!errors?.every(Number.isFinite)) return null;
  const limit = (index) => (quantity === "dewpoint" ? profile.temperature_k[index] : Infinity);
  const edge = (sign) => profile.pressure_hpa.map((level, index) => point(level, Math.min(values[index] + sign * errors[index], limit(index))));
  return svg("path", { class: look, d: pathData([...edge(-1), ...edge(1).reverse()]) });
}

function heights(profile, box, { y, topHpa }) {
  return pressureLevels(y, box).map((level) => {
    const heightM = valueAt(profile, "height_m", level);
    return heightM != null && level > topHpa && label(box.left + 4, y(level), number(heightM, 0, "m"), "halo faint");
  });
}

/** Levels that are too close together for a name each share one. */
function levelMarks(levels, box, { y, topHpa }) {
  const marks = [];
  for (const [name, level] of Object.entries(levels).filter(([, hpa]) => hpa >= topHpa)) {
    const near = marks.find(({ top }) => Math.abs(top - y(level)) < MARK_HEIGHT_PX);
    near?.names.push(name);
    marks.push({ top: y(level), names: near ? [] : [name] });
  }
  return marks.map(({ top, names }) => [
    line([[box.right - 10, top], [box.right, top]], "level-mark"),
    label(box.right - 13, Math.min(Math.max(top, box.top + 7), box.bottom - 7), names.join(", "), "end halo"),
  ]);
}

function describe(profile, others, pressureHpa) {
  const at = (quantity, air = profile) => valueAt(air, quantity, pressureHpa);
  if (at("temperature_k") == null) return null;
  const doubted = (name) => `${celsius(at(`${name}_k`))}${at(`${name}_error_k`) == null ? "" : ` ± ${number(at(`${name}_error_k`), 1)}`}`;
  return [
    `${number(pressureHpa, 0, "hPa")}, ${number(at("height_m"), 0, "m")}`,
    `Temperature ${doubted("temperature")}`,
    `Dewpoint ${doubted("dewpoint")}, humidity ${number(at("relative_humidity_percent"), 0, "%")}`,
    ...others.map((other) => `${other.name}: ${celsius(at("temperature_k", other.profile))}`),
  ];
}
