// A column of wind barbs, in knots.

import { svg } from "../lib/dom.js";
import { KNOTS_PER_M_S } from "../lib/text.js";

const STAFF_PX = 22;
const SPACING_PX = 17;

export const hasWind = (profile) => profile?.wind_speed_m_s?.some(Number.isFinite) ?? false;

/** Feathers point towards low pressure, so they change sides at the equator. */
export function windBarbs({ profile, latitude }, left, y, topHpa) {
  let lastPx = Infinity;
  return profile.pressure_hpa.map((level, index) => {
    const [speed, direction] = [profile.wind_speed_m_s[index], profile.wind_direction_deg?.[index]];
    if (speed == null || direction == null || level < topHpa || lastPx - y(level) < SPACING_PX) return null;
    lastPx = y(level);
    const transform = `translate(${left} ${lastPx}) rotate(${direction}) scale(${latitude < 0 ? -1 : 1} 1)`;
    return svg("path", { class: "barb", transform, d: barbPath(speed * KNOTS_PER_M_S) });
  });
}

/** For a north wind: the staff points up, to where the wind comes from. */
function barbPath(knots) {
  let left = 5 * Math.round(knots / 5);
  if (left === 0) return "M-2,0a2,2 0 1 0 4,0a2,2 0 1 0 -4,0";
  let [path, along] = [`M0,0V${-STAFF_PX}`, left === 5 ? 3 - STAFF_PX : -STAFF_PX];
  for (; left >= 50; left -= 50, along += 6) path += `M0,${along}h8l-8,4z`;
  for (; left >= 10; left -= 10, along += 3) path += `M0,${along}l8,-3`;
  return left ? `${path}M0,${along}l4,-1.5` : path;
}
