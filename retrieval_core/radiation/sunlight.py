"""Short-wave channels see the sun by day, which the transfer solver leaves out."""

from retrieval_core.arrays import Array, BoolArray
from retrieval_core.radiation.forward import View

# Beyond this wavenumber (HIRS channels 17-19) the ground reflects sunlight, or the sun excites CO2 high above it.
_SHORT_WAVE_FROM = 2300.0
_NIGHT_ZENITH_DEG = 95.0  # the stratosphere stays lit after the sun has set on the ground


def sunlit(view: View, solar_zenith_deg: Array) -> BoolArray:
    """Where sunlight spoils a channel, shape (scene, channel)."""
    short_wave = view.instrument.wavenumber[view.index] > _SHORT_WAVE_FROM
    return (solar_zenith_deg < _NIGHT_ZENITH_DEG)[:, None] & short_wave
