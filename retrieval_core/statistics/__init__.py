"""What the statistical methods share: training sets, regressions, the library search and held-out errors."""
