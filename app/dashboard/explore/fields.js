// What the map can be coloured by. `quantity` is the API's name, and `span` the least that a colour bar covers.

import { RAMPS, bands } from "../charts/scales.js";
import { ZERO_CELSIUS_K } from "../lib/text.js";

const cape = (name, quantity, parcel) => ({ name, quantity, parcel, unit: "J/kg", digits: 0, ramp: RAMPS.energy, span: 500, from: 0 });
const lessForecast = { atLevel: true, ramp: RAMPS.departure, symmetric: true, missing: "no forecast, or level underground" };
const temperature = { quantity: "temperature_k", atLevel: true, unit: "°C", digits: 1, offset: -ZERO_CELSIUS_K, span: 8 };

export const FIELDS = {
  temperature: { ...temperature, name: "Temperature", ramp: RAMPS.temperature },
  water: { name: "Precipitable water", quantity: "precipitable_water_mm", unit: "mm", digits: 1, ramp: RAMPS.water, span: 10, floor: 0 },
  humidity: { name: "Humidity", quantity: "relative_humidity_percent", atLevel: true, unit: "%", digits: 0, ramp: RAMPS.water, from: 0, to: 100 },
  cape: cape("Most-unstable CAPE", "most_unstable_cape_j_kg", "most_unstable"),
  mixed_cape: cape("Mixed-layer CAPE", "mixed_layer_cape_j_kg", "mixed_layer"),
  surface_cape: cape("Surface CAPE", "cape_j_kg", "surface"),
  lifted: { name: "Lifted index", quantity: "lifted_index_k", unit: "K", digits: 1, ramp: RAMPS.departure.toReversed(), from: -10, to: 10 },
  lapse: { name: "Lapse rate 700–500", quantity: "lapse_rate_700_500_k_km", unit: "K/km", digits: 1, ramp: RAMPS.energy, span: 2 },
  thickness: { name: "Thickness 1000–500", quantity: "thickness_1000_500_m", unit: "m", digits: 0, ramp: RAMPS.temperature, span: 120 },
  warmer: { ...lessForecast, name: "T less forecast", quantity: "temperature_less_forecast_k", unit: "K", digits: 1, span: 2 },
  moister: {
    ...lessForecast,
    name: "RH less forecast",
    quantity: "relative_humidity_less_forecast_percent",
    unit: "%",
    digits: 0,
    ramp: RAMPS.moistening,
    span: 20,
  },
  quality: { ...temperature, name: "Quality" },
};

export const fieldTitle = (field, levelHpa) => (field.atLevel ? `${levelHpa} hPa` : field.name);

/** Without the outermost of the values, so that a wild one cannot flatten the rest. They must be sorted. */
export function fieldScale({ ramp, span = 0, from, to, floor = -Infinity, symmetric }, values) {
  const outer = Math.floor(values.length / 200);
  let [lowest, highest] = [values[outer], values.at(-1 - outer)];
  if (symmetric) [lowest, highest] = [Math.min(lowest, -highest), Math.max(-lowest, highest)];
  lowest = from ?? Math.max(Math.min(lowest, (lowest + highest - span) / 2), floor);
  return bands(ramp, [lowest, to ?? Math.max(highest, lowest + span)], 16);
}
