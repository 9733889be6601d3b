"""How wrong the things are that a retrieval takes in, or holds fixed. All are assumed values, each stated once."""

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.grid import LEVEL_COUNT
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import HUMIDITY_LEVELS, smooth_covariance
from retrieval_core.atmosphere.thermodynamics import relative_humidity_percent

# Surface readings, from a routine weather station. The skin's is Jastrow and Halem's figure for sea temperatures.
AIR_READING_SD_K, LOG_HUMIDITY_READING_SD, SKIN_READING_SD_K = 0.4, 0.06, 1.2
RADIOSONDE_SD_K = 0.3
FORECAST_SD_K, FORECAST_LOG_HUMIDITY_SD = 1.0, 0.25
_ANALYSIS_SD_K, _FULL_ERROR_LEAD_S, _FORECAST_HUMIDITY_SD_PERCENT = 0.8, 24 * 3600.0, 12.0
FORECAST_COVARIANCE = smooth_covariance(FORECAST_SD_K, FORECAST_LOG_HUMIDITY_SD, 0.15).astype(np.float32)
# Fine structure, which even a fresh sounding or forecast has in the wrong place.
FINE_STRUCTURE_SD_K = 0.8
FINE_STRUCTURE_COVARIANCE = smooth_covariance(FINE_STRUCTURE_SD_K, 0.25, 0.1).astype(np.float32)
LOG_OZONE_SD = 0.25

# For methods that retrieve temperature alone.
SKIN_AGAINST_AIR_SD_K = 2.0
LOG_HUMIDITY_SD, LIQUID_SD_GKG = 0.4, 0.02
MICROWAVE_EMISSIVITY_SD, INFRARED_EMISSIVITY_SD = 0.05, 0.01


def forecast_error_scale(air: Profiles, lead_s: Array) -> Array:
    """Factors on the standard deviations of FORECAST_COVARIANCE, shape (profile, state).

    An analysis is somewhat better than a forecast. Relative humidity errs by some points at least, which in dry air
    is a large share.
    """
    of_temperature = np.interp(lead_s, [0, _FULL_ERROR_LEAD_S], [_ANALYSIS_SD_K / FORECAST_SD_K, 1])
    moist = (each[:, :HUMIDITY_LEVELS] for each in (air.pressure_hpa, air.temperature_k, air.mixing_ratio_gkg))
    in_dry_air = _FORECAST_HUMIDITY_SD_PERCENT / np.maximum(relative_humidity_percent(*moist), 1e-3)
    of_humidity = np.maximum(in_dry_air / FORECAST_LOG_HUMIDITY_SD, 1)
    return np.hstack([np.tile(of_temperature[:, None], LEVEL_COUNT), of_humidity])
