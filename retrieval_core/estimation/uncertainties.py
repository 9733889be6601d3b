"""How wrong the things are that a retrieval takes in, or holds fixed. All are assumed values, each stated once."""

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.grid import LEVEL_DEPTH
from retrieval_core.atmosphere.state import HUMIDITY, HUMIDITY_LEVELS, smooth_covariance
from retrieval_core.radiation.forward import Simulation
from retrieval_core.radiation.instruments import ChannelTraits

# Surface readings, from a routine weather station. The skin's is Jastrow and Halem's figure for sea temperatures.
AIR_READING_SD_K, LOG_HUMIDITY_READING_SD, SKIN_READING_SD_K, PRESSURE_READING_SD_HPA = 0.4, 0.06, 1.2, 0.7
RADIOSONDE_SD_K = 0.3
FORECAST_SD_K = 1.0
# Fine structure, which even a fresh sounding or forecast has in the wrong place.
FINE_STRUCTURE_SD_K = 0.8
FINE_STRUCTURE_COVARIANCE = smooth_covariance(FINE_STRUCTURE_SD_K, 0.25, 0.1).astype(np.float32)
LOG_OZONE_SD = 0.25

# For methods that retrieve temperature alone.
SKIN_AGAINST_AIR_SD_K = 2.0
_HUMIDITY_FACTOR = np.linalg.cholesky(smooth_covariance(1.0, 0.4, 0.3)[HUMIDITY, HUMIDITY])
_MICROWAVE_EMISSIVITY_SD, _INFRARED_EMISSIVITY_SD = 0.04, 0.01
_LIQUID_SD_GKG = 0.02 * (np.abs(LEVEL_DEPTH - 0.22) < 0.15)


def interference_k(model: Simulation, traits: ChannelTraits, skin_sd_k: Array | float) -> Array:
    """What one standard deviation of each thing held fixed does to the channels, shape (scene, column, thing)."""
    return np.dstack(
        [
            model.per_log_humidity[:, :, :HUMIDITY_LEVELS] @ _HUMIDITY_FACTOR,
            model.per_log_ozone.sum(axis=2) * LOG_OZONE_SD,
            model.per_skin_temperature * skin_sd_k,
            model.per_emissivity * traits.sees_cloud_top * _INFRARED_EMISSIVITY_SD,
            model.per_emissivity * traits.microwave_surface * _MICROWAVE_EMISSIVITY_SD,
            model.per_cloud_liquid @ _LIQUID_SD_GKG,
        ]
    )
