// Reading a profile between its levels.

import { mix } from "./scales.js";

/** One of a profile's quantities at a pressure, linear in ln p. Null outside the profile or beside a gap. */
export function valueAt(profile, quantity, pressureHpa) {
  const [levels, values] = [profile.pressure_hpa, profile[quantity]];
  const above = levels.findIndex((level) => level <= pressureHpa);
  if (levels[above] === pressureHpa) return values?.[above] ?? null;
  if (above < 1 || values?.[above] == null || values[above - 1] == null) return null;
  const share = Math.log(pressureHpa / levels[above - 1]) / Math.log(levels[above] / levels[above - 1]);
  return mix(values[above - 1], values[above], share);
}
