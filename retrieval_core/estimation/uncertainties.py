"""How wrong the things are that a retrieval takes in, or holds fixed. All are assumed values, each stated once."""

import numpy as np

from retrieval_core.atmosphere.state import smooth_covariance

# Surface readings, from a routine weather station. The skin's is Jastrow and Halem's figure for sea temperatures.
AIR_READING_SD_K, LOG_HUMIDITY_READING_SD, SKIN_READING_SD_K = 0.4, 0.06, 1.2
RADIOSONDE_SD_K = 0.3
FORECAST_SD_K, FORECAST_LOG_HUMIDITY_SD = 1.0, 0.25
FORECAST_HUMIDITY_SD_PERCENT = 12.0  # of relative humidity, where that is the larger error
FORECAST_COVARIANCE = smooth_covariance(FORECAST_SD_K, FORECAST_LOG_HUMIDITY_SD, 0.15).astype(np.float32)
# Fine structure, which even a fresh sounding or forecast has in the wrong place.
FINE_STRUCTURE_SD_K = 0.8
FINE_STRUCTURE_COVARIANCE = smooth_covariance(FINE_STRUCTURE_SD_K, 0.25, 0.1).astype(np.float32)
LOG_OZONE_SD = 0.25

# For methods that retrieve temperature alone.
SKIN_AGAINST_AIR_SD_K = 2.0
LOG_HUMIDITY_SD, LIQUID_SD_GKG = 0.4, 0.02
MICROWAVE_EMISSIVITY_SD, INFRARED_EMISSIVITY_SD = 0.05, 0.01
