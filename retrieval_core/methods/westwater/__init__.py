"""The statistical inversion of Westwater et al. (1985), on a station's own soundings."""
