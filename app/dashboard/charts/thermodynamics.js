// The background curves of a thermodynamic diagram. Pressure in hPa, temperature in K, saturation over liquid water.

import { ZERO_CELSIUS_K } from "../lib/text.js";
import { mix } from "./scales.js";

const DRY_AIR_J_KG_K = 287.04;
const HEAT_CAPACITY_J_KG_K = 1005.7;
const LATENT_HEAT_J_KG = 2.501e6;
const WATER_TO_AIR = 0.622;
const KAPPA = DRY_AIR_J_KG_K / HEAT_CAPACITY_J_KG_K;

/** Bolton (1980), eq. 10, as in the service. */
function saturationHpa(temperatureK) {
  const celsius = temperatureK - ZERO_CELSIUS_K;
  return 6.112 * Math.exp((17.67 * celsius) / (celsius + 243.5));
}

export const humidityPercent = (airK, dewK) => (100 * saturationHpa(dewK ?? NaN)) / saturationHpa(airK);

export function dewpointK(pressureHpa, mixingRatioGkg) {
  const logarithm = Math.log((pressureHpa * mixingRatioGkg) / (1000 * WATER_TO_AIR + mixingRatioGkg) / 6.112);
  return ZERO_CELSIUS_K + (243.5 * logarithm) / (17.67 - logarithm);
}

export const dryAdiabatK = (startHpa, startK, pressureHpa) => startK * (pressureHpa / startHpa) ** KAPPA;

/** The pseudo-adiabat's temperature at each of the pressures, which must lie close together: one midpoint step each. */
export function moistAdiabatK(startHpa, startK, pressuresHpa) {
  let [atHpa, temperatureK] = [startHpa, startK];
  return pressuresHpa.map((nextHpa) => {
    const step = Math.log(nextHpa / atHpa);
    const halfwayK = temperatureK + (moistSlopeK(atHpa, temperatureK) * step) / 2;
    temperatureK += moistSlopeK(Math.sqrt(atHpa * nextHpa), halfwayK) * step;
    atHpa = nextHpa;
    return temperatureK;
  });
}

/** dT / d ln p. */
function moistSlopeK(pressureHpa, temperatureK) {
  const vapourHpa = saturationHpa(temperatureK);
  const latentJ = (LATENT_HEAT_J_KG * WATER_TO_AIR * vapourHpa) / (pressureHpa - vapourHpa);
  const release = (LATENT_HEAT_J_KG * latentJ * WATER_TO_AIR) / (DRY_AIR_J_KG_K * temperatureK ** 2);
  return (DRY_AIR_J_KG_K * temperatureK + latentJ) / (HEAT_CAPACITY_J_KG_K + release);
}

/** One of a profile's quantities at a pressure, linear in ln p. Null outside the profile or beside a gap. */
export function valueAt(profile, quantity, pressureHpa) {
  const [levels, values] = [profile.pressure_hpa, profile[quantity]];
  const above = levels.findIndex((level) => level <= pressureHpa);
  if (levels[above] === pressureHpa) return values?.[above] ?? null;
  if (above < 1 || values?.[above] == null || values[above - 1] == null) return null;
  const share = Math.log(pressureHpa / levels[above - 1]) / Math.log(levels[above] / levels[above - 1]);
  return mix(values[above - 1], values[above], share);
}
