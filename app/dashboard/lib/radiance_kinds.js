// The choices of `radiance_kind`, as a person would say them.

export const RADIANCE_KINDS = [
  ["brightness", "Measured brightness temperatures"],
  ["antenna", "Measured antenna temperatures"],
  ["simulated", "Simulated"],
];
