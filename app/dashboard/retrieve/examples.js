// Requests to start from: the API's own examples, and the radiances of a stored retrieval.

import { get, resource } from "../lib/api.js";

export const LATEST = "latest";

let documented;

/** A map from each example's name to its `{ summary, value }`. */
export async function loadExamples(signal) {
  documented ??= (await get("openapi.json", {}, signal)).paths["/v1/retrievals"].post.requestBody;
  return new Map(Object.entries(documented.content["application/json"].examples));
}

/** `name` is one of the examples, LATEST, or the id of a stored retrieval. */
export async function exampleRequest(name, examples, signal) {
  if (examples.has(name)) return examples.get(name).value;
  const id = name === LATEST ? (await get("v1/retrievals/map", { limit: 1 }, signal)).items[0]?.id : name;
  const { time, latitude, longitude, diagnostics, provenance } = await get(resource("retrievals", id ?? name), {}, signal);
  // Not its station: that station's latest sounding may by now be the very one that the retrieval is judged by.
  const observations = diagnostics.fit.map(({ instrument, zenith_deg, elevation_deg, channels, observed_k }) => ({
    instrument,
    zenith_deg,
    elevation_deg,
    channels,
    brightness_temperature_k: observed_k,
  }));
  return { time, latitude, longitude, radiance_kind: provenance.radiance_kind, observations };
}
