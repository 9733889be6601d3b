"""An opaque cloud over part of the field of view: R = (1 - n) R_clear + n R_overcast (Jastrow and Halem 1973, eq. 1).

The cloud is a black surface at the temperature of the air at its top. It hides the ground from infrared channels that
look down, and leaves every other channel as it was.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.errors import InputError
from retrieval_core.radiation.forward import Simulation, View, columns_of, sees_cloud_top, simulate


def simulate_cloudy(
    profiles: Profiles,
    views: Sequence[View],
    cloud_top_hpa: Array,
    cloud_fraction: Array,
    emissivity: Array | float = 1.0,
    co2_ppmv: Array | float | None = None,
    *,
    jacobians: bool = False,
    proper: bool = True,
    transmittance: bool = False,
) -> Simulation:
    """`forward.simulate` with a cloud in each profile. The transmittance stays that of the clear air."""
    _check_cloud(profiles, cloud_top_hpa, cloud_fraction)
    result = simulate(
        profiles, views, emissivity, co2_ppmv, jacobians=jacobians, proper=proper, transmittance=transmittance
    )
    if not cloud_fraction.any():
        return result
    cut = _Cut(profiles.pressure_hpa, cloud_top_hpa)
    above, fraction = cut.above(profiles), cloud_fraction[:, None]
    for view, columns in zip(views, columns_of(views), strict=True):
        if not sees_cloud_top(view):
            continue
        overcast = simulate(above, [view], 1.0, co2_ppmv, jacobians=jacobians, proper=proper)
        parts_k = np.stack([result.brightness_temperature_k[:, columns], overcast.brightness_temperature_k])
        shares = np.stack([1 - fraction, fraction])
        radiance = np.sum(shares * view.instrument.radiance(parts_k, view.index), axis=0)
        mixed_k = view.instrument.brightness_temperature_k(radiance, view.index)
        result.brightness_temperature_k[:, columns] = mixed_k
        if jacobians:
            per_kelvin = view.instrument.radiance_per_kelvin
            weights = shares * per_kelvin(parts_k, view.index) / per_kelvin(mixed_k, view.index)
            _mix_jacobians(result, columns, overcast, weights, cut)
    return result


def overcast_minus_clear(view: View, profiles: Profiles, transmittance: Array, emissivity: Array) -> Array:
    """What a full cloud at each level in turn would add to the radiance, shape (profile, channel, level).

    Raising the cloud through a layer adds the layer's mean transmittance times its step in Planck radiance, so one
    clear solution serves all levels. The little sky light that the ground reflects is taken as from the lowest level.
    """
    source = view.instrument.radiance(profiles.temperature_k[:, :, None], view.index).swapaxes(1, 2)
    skin, through = view.instrument.radiance(profiles.skin_temperature_k[:, None], view.index), transmittance[:, :, 0]
    leaving_ground = emissivity * skin + (1 - emissivity) * (1 - through) * source[:, :, 0]
    at_ground = through * (source[:, :, 0] - leaving_ground)
    steps = np.diff(source, axis=2) * (transmittance[:, :, 1:] + transmittance[:, :, :-1]) / 2
    return np.cumsum(np.concatenate([at_ground[:, :, None], steps], axis=2), axis=2)


class _Cut:
    """Levels under the cloud move up to its top, where they enclose no air, so that a batch keeps its shape."""

    def __init__(self, pressure_hpa: Array, cloud_top_hpa: Array) -> None:
        self.top_hpa, self.rows = cloud_top_hpa, np.arange(len(pressure_hpa))
        self.hidden = pressure_hpa >= cloud_top_hpa[:, None]
        self.lower = self.hidden.sum(axis=1) - 1
        lower_hpa, upper_hpa = pressure_hpa[self.rows, self.lower], pressure_hpa[self.rows, self.lower + 1]
        self.upper_share = np.log(lower_hpa / cloud_top_hpa) / np.log(lower_hpa / upper_hpa)

    def above(self, profiles: Profiles) -> Profiles:
        temperature_k = self._raised(profiles.temperature_k)
        return replace(
            profiles,
            pressure_hpa=np.where(self.hidden, self.top_hpa[:, None], profiles.pressure_hpa),
            temperature_k=temperature_k,
            mixing_ratio_gkg=np.exp(self._raised(profiles.log_humidity)),
            skin_temperature_k=temperature_k[:, 0],
            ozone_ppmv=None if profiles.ozone_ppmv is None else np.exp(self._raised(_log(profiles.ozone_ppmv))),
        )

    def lowered(self, derivative: Array, at_top: Array | float = 0.0) -> Array:
        """Derivatives by the raised levels, shape (profile, channel, level), as derivatives by the original ones."""
        hidden, upper_share = self.hidden[:, None], self.upper_share[:, None]
        at_top = at_top + np.sum(derivative, axis=2, where=hidden)
        result = np.where(hidden, 0.0, derivative)
        result[self.rows, :, self.lower] += (1 - upper_share) * at_top
        result[self.rows, :, self.lower + 1] += upper_share * at_top
        return result

    def _raised(self, values: Array) -> Array:
        lower, upper = values[self.rows, self.lower], values[self.rows, self.lower + 1]
        return np.where(self.hidden, (lower + self.upper_share * (upper - lower))[:, None], values)


def _log(amount: Array) -> Array:
    return np.asarray(np.log(np.maximum(amount, np.finfo(float).tiny)))


def _mix_jacobians(result: Simulation, columns: slice, overcast: Simulation, weights: Array, cut: _Cut) -> None:
    clear_weight, cloud_weight = weights[..., None]
    for clear, cloudy in (
        (result.per_temperature, cut.lowered(overcast.per_temperature, overcast.per_skin_temperature)),
        (result.per_log_humidity, cut.lowered(overcast.per_log_humidity)),
        (result.per_log_ozone, cut.lowered(overcast.per_log_ozone)),
    ):
        clear[:, columns] = clear_weight * clear[:, columns] + cloud_weight * cloudy
    result.per_skin_temperature[:, columns] *= weights[0]
    result.per_emissivity[:, columns] *= weights[0]


def _check_cloud(profiles: Profiles, cloud_top_hpa: Array, cloud_fraction: Array) -> None:
    surface_hpa, highest_hpa = profiles.pressure_hpa[:, 0], profiles.pressure_hpa[:, -1]
    for row in np.flatnonzero(~((cloud_top_hpa <= surface_hpa) & (cloud_top_hpa > highest_hpa)))[:1]:
        raise InputError(
            f"The cloud top at {cloud_top_hpa[row]:g} hPa is outside the profile, which runs from the surface at "
            f"{surface_hpa[row]:g} hPa up to {highest_hpa[row]:g} hPa."
        )
    for row in np.flatnonzero(~((cloud_fraction >= 0) & (cloud_fraction <= 1)))[:1]:
        raise InputError(f"The cloud fraction must be between 0 and 1; got {cloud_fraction[row]:g}.")
