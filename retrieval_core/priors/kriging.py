"""How much of a scene's unresolved structure each library member shares: a Gaussian process, solved scene by scene.

Two atmospheres share structure if they look alike to the instrument at a like site (analogues), and more so if
they are also close in place and time (the same weather). tools/fit_kriging.py chooses the scales by cross-validation.
They are shorter than those of `interpolation.covariance`, since the radiances have already taken the broad weather.
"""

import json
from functools import cache
from typing import NamedTuple

import numpy as np

from retrieval_core.arrays import DATA_FOLDER, Array, Single, compiled, fast_exp
from retrieval_core.estimation.uncertainties import FINE_STRUCTURE_SD_K, FORECAST_SD_K
from retrieval_core.gaussian import back_substitute, dot, factorise
from retrieval_core.priors.analogues import LAYER_GROUP_SIZES


class KrigingScales(NamedTuple):
    """Variances are relative to that of a radiosonde's own fine structure."""

    analogue: float
    analogue_k: float  # the difference in layer means over which analogues fade
    analogue_km: float
    moisture: float  # kelvins for each unit of ln(humidity)
    lapse: float  # and for each kelvin between two low layers
    latitude: float  # this and the next four are inverse lengths for the parts of `analogues.setting_of`
    season: float
    terrain: float
    land: float
    sunshine: float
    slope: float  # a trend with the layer means, for each squared `analogue_k`
    weather: float  # Matern 3/2 in place and time
    dense: float  # more of it for each close model column. Models are smooth, so a dense grid is simply interpolated
    dense_reach: float  # how near counts as close, in the two lengths below
    weather_km: float
    weather_h: float
    model_column: float  # in place of a radiosonde's 1
    # The prior covariance: shares of the climatology's and of the members', and how fast good neighbours shrink it.
    climate_share: float
    member_share: float
    weighty_share: float  # of the scatter among the members that carry the weight
    shrinkage: float
    fine_shrinkage: float
    fine_k: float  # structure that no sample holds enough of, and its depth in ln p
    fine_depth: float
    deep_k: float  # the same for a shift of the whole column, which neighbours do not shrink

    @property
    def layer_scale(self) -> Single:
        """KrigingWeights for the columns of `analogues.LAYER_MEANS`."""
        return np.repeat(np.array([1, self.moisture, self.lapse], np.float32), LAYER_GROUP_SIZES)

    def site_scale(self, has_tropopause: Array) -> Array:
        """Inverse lengths for `analogues.setting_of`, shape (scene, feature)."""
        scale = np.tile(
            [self.latitude, self.season, self.season, self.terrain, self.land, self.sunshine, 0.0],
            (len(has_tropopause), 1),
        )
        scale[:, -1] = has_tropopause / _TROPOPAUSE_KM
        return scale


FORECAST_VARIANCE = (FORECAST_SD_K / FINE_STRUCTURE_SD_K) ** 2
_DENSE_ENOUGH = 10.0
# Soundings much closer than any in the reference library share most of their fine structure too (assumed).
_FINE_SHARE, _FINE_KM, _FINE_H = 0.9, 80.0, 3.0
_TROPOPAUSE_KM = 1.5  # assumed: about the depth over which the shape of a tropopause matters


@cache
def built_in_scales() -> KrigingScales:
    """The scales that ship with Upwell."""
    table = json.loads((DATA_FOLDER / "kriging.json").read_text())
    return KrigingScales(**{name: float(value) for name, value in table.items()})


class KrigingWeights(NamedTuple):
    """The outcome for each scene."""

    kriging: Array  # (scene, member)
    similarity: Array  # (scene, member): the analogue correlation with the scene
    unexplained: Array  # (scene,): the share that is left of the variance that soundings have in common
    forecast: Array  # (scene,): the weight that a stored forecast of this very weather has


class KrigingPoints(NamedTuple):
    """Coordinates have shape (scene, axis, point). The members come first, and then the scene, at the origin."""

    layers: Single
    site_features: Single
    space_time: Single
    own_variance: Array  # (scene, point)
    is_model: Array  # (scene, point)


@compiled
def krige(points: KrigingPoints, scales: KrigingScales) -> KrigingWeights:
    """The weight of each member, and what they leave unknown."""
    count, size = points.own_variance.shape
    weights = KrigingWeights(np.zeros((count, size - 1)), np.zeros((count, size - 1)), np.ones(count), np.zeros(count))
    covariance, extra, similarity = np.empty((size, size)), np.empty((size, size)), np.empty(size)
    squares, reach = np.empty((4, size), np.float32), np.empty(size, np.float32)
    for scene in range(count):
        is_model = points.is_model[scene]
        _separations(points.layers[scene], size - 1, reach)
        dense = scales.dense * _close_count(points.space_time[scene], is_model, scales)
        gridded = dense / (dense + _DENSE_ENOUGH)  # how far the model columns are one forecast, and share its error
        for point in range(size):
            _separations(points.layers[scene], point, squares[0])
            _separations(points.site_features[scene], point, squares[1])
            _separations(points.space_time[scene, :3], point, squares[2])
            _separations(points.space_time[scene, 3:], point, squares[3])
            row, smooth = covariance[point], extra[point]
            _covariances(squares, min(point + 8 - point % 8, size), scales, row, smooth, similarity)
            for other in range(point + 1):
                smooth[other] *= dense + FORECAST_VARIANCE * gridded * is_model[point] * is_model[other]
                if other < point and not (is_model[point] or is_model[other]):
                    smooth[other] += _shared_fine_structure(squares[2, other], squares[3, other])
                product = (reach[point] + reach[other] - squares[0, other]) / (2 * scales.analogue_k**2)
                row[other] += smooth[other] + scales.slope * product
            row[point] += points.own_variance[scene, point]
        total = covariance[-1, -1] - extra[-1, -1]
        # The last row of the joint factor is L^-1 k, and its last element the root of the variance that is left.
        factorise(covariance)
        solution = back_substitute(covariance, covariance[-1, :-1])
        for member in range(size - 1):
            weights.kriging[scene, member], weights.similarity[scene, member] = solution[member], similarity[member]
        weights.forecast[scene] = np.sqrt(gridded) * dot(solution, is_model)
        # The extra covariance only steers the weights. Their error is that under the plain covariance.
        left = covariance[-1, -1] ** 2 - _error_variance(extra, weights.kriging[scene])
        weights.unexplained[scene] = min(max(left - 1, 0) / (total - 1), 1)
    return weights


@compiled
def _shared_fine_structure(km_squared: float, hours_squared: float) -> float:
    apart_squared = km_squared / _FINE_KM**2 + hours_squared / _FINE_H**2
    return _FINE_SHARE * fast_exp(-np.sqrt(apart_squared)) if apart_squared < 50 else 0.0


@compiled
def _close_count(space_time: Single, is_model: Array, scales: KrigingScales) -> float:
    total = 0.0
    for point in range(len(is_model)):
        km_squared = space_time[0, point] ** 2 + space_time[1, point] ** 2 + space_time[2, point] ** 2
        apart_squared = km_squared / scales.weather_km**2 + (space_time[3, point] / scales.weather_h) ** 2
        total += is_model[point] * fast_exp(-apart_squared / scales.dense_reach**2)
    return total


@compiled
def _error_variance(covariance: Array, weights: Array) -> float:
    """Of the weighted members less the last point, from the lower triangle of their covariance."""
    variance = 0.0
    for a in range(len(weights) + 1):
        own = weights[a] if a < len(weights) else -1.0
        variance += own * (covariance[a, a] * own + 2 * dot(weights[:a], covariance[a]))
    return variance


@compiled
def _separations(coordinates: Single, point: int, squares: Single) -> None:
    for other in range(len(squares)):
        squares[other] = 0
    for axis in range(len(coordinates)):
        values, centre = coordinates[axis], coordinates[axis, point]
        for other in range(len(squares)):
            squares[other] += (values[other] - centre) ** 2


@compiled
def _covariances(
    squares: Single, count: int, scales: KrigingScales, covariance: Array, smooth: Array, similarity: Array
) -> None:
    """One loop for each part, so that they vectorise."""
    layers, site_features, km, hours = squares[0], squares[1], squares[2], squares[3]
    for other in range(count):
        unlike = np.sqrt(3 * (layers[other] / scales.analogue_k**2 + site_features[other]))
        similarity[other] = (1 + unlike) * fast_exp(-unlike)
    for other in range(count):
        covariance[other] = scales.analogue * similarity[other] * fast_exp(-np.sqrt(km[other]) / scales.analogue_km)
    for other in range(count):
        apart = np.sqrt(3 * (km[other] / scales.weather_km**2 + hours[other] / scales.weather_h**2))
        smooth[other] = (1 + apart) * fast_exp(-apart)
        covariance[other] += scales.weather * smooth[other]
