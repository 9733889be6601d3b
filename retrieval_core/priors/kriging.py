"""How much of a scene's unresolved structure each library member shares: a Gaussian process, solved scene by scene.

Two atmospheres share structure if they look alike to the instrument in a like setting (analogues), and more so if
they are also close in place and time (the same weather). tools/fit_kriging.py chooses the scales by cross-validation.
"""

import json
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from retrieval_core.arrays import Array, compiled
from retrieval_core.estimation.problem import Single
from retrieval_core.numerics import back_substitute, factorise, fast_exp
from retrieval_core.priors.members import OUTLINE_WIDTHS


class Scales(NamedTuple):
    """Variances are relative to that of a radiosonde's own fine structure, which it shares with no other."""

    analogue: float
    analogue_k: float  # the difference in outline over which analogues fade
    moisture: float  # kelvins of outline for each unit of ln(humidity)
    lapse: float  # and for each kelvin between two low layers
    latitude: float  # this and the next four are inverse lengths for the parts of `members.setting`
    season: float
    terrain: float
    land: float
    sunshine: float
    local: float  # what analogues share besides if they are from the same district
    local_km: float
    weather: float  # Matern 3/2 in place and time
    weather_km: float
    weather_h: float
    rough: float  # exponential in place and time
    rough_km: float
    rough_h: float
    air_mass_k: float  # the difference in outline over which neighbours lose their bearing, as across a front
    model_column: float  # in place of a radiosonde's 1
    # The prior covariance: shares of the climatology's and of the members', and how fast good neighbours shrink it.
    climate_share: float
    member_share: float
    shrinkage: float
    fine_k: float  # structure that no sample holds enough of, and its depth in ln p
    fine_depth: float
    deep_k: float  # the same for a shift of the whole column, which neighbours do not shrink

    @property
    def outline_scale(self) -> Single:
        """Weights for the columns of `members.OUTLINE`."""
        return np.repeat(np.array([1, self.moisture, self.lapse], np.float32), OUTLINE_WIDTHS)

    def setting_scale(self, has_tropopause: Array) -> Array:
        """Inverse lengths for `members.setting`, shape (scene, setting)."""
        scale = np.tile(
            [self.latitude, self.season, self.season, self.terrain, self.land, self.sunshine, 0.0],
            (len(has_tropopause), 1),
        )
        scale[:, -1] = has_tropopause / _TROPOPAUSE_KM
        return scale


_TROPOPAUSE_KM = 1.5  # assumed: about the depth over which the shape of a tropopause matters


@cache
def built_in_scales() -> Scales:
    """The scales that ship with Upwell."""
    table = json.loads((files("retrieval_core") / "data" / "kriging.json").read_text())
    return Scales(**{name: float(value) for name, value in table.items()})


class Weights(NamedTuple):
    """The outcome for each scene."""

    kriging: Array  # (scene, member)
    likeness: Array  # (scene, member): the analogue correlation with the scene
    unexplained: Array  # (scene,): the share of the variance that is left


@compiled
def krige(outline: Single, setting: Single, event: Single, own_variance: Array, scales: Scales) -> Weights:
    """Coordinates have shape (scene, axis, point), where the last point is the scene and the others its members."""
    count, points = len(outline), outline.shape[2]
    weights = Weights(np.zeros((count, points - 1)), np.zeros((count, points - 1)), np.ones(count))
    covariance, likeness, squares = np.empty((points, points)), np.empty(points), np.empty((4, points), np.float32)
    for scene in range(count):
        for point in range(points):
            _separations(outline[scene], point, squares[0])
            _separations(setting[scene], point, squares[1])
            _separations(event[scene, :3], point, squares[2])
            _separations(event[scene, 3:], point, squares[3])
            _covariances(squares, min(point + 8 - point % 8, points), scales, covariance[point], likeness)
            covariance[point, point] += own_variance[scene, point]
        total = covariance[-1, -1]
        # The last row of the joint factor is L^-1 k, and its last element the root of the variance that is left.
        factorise(covariance)
        weights.kriging[scene] = back_substitute(covariance, covariance[-1, :-1])
        weights.likeness[scene] = likeness[:-1]
        weights.unexplained[scene] = covariance[-1, -1] ** 2 / total
    return weights


@compiled
def _separations(coordinates: Single, point: int, squares: Single) -> None:
    squares[:] = 0
    for axis in range(len(coordinates)):
        values, centre = coordinates[axis], coordinates[axis, point]
        for other in range(len(squares)):
            squares[other] += (values[other] - centre) ** 2


@compiled
def _covariances(squares: Single, count: int, scales: Scales, covariance: Array, likeness: Array) -> None:
    outline, setting, km, hours = squares[0], squares[1], squares[2], squares[3]
    for other in range(count):
        unlike = np.sqrt(3 * (outline[other] / scales.analogue_k**2 + setting[other]))
        likeness[other] = (1 + unlike) * fast_exp(-unlike)
    for other in range(count):
        district = fast_exp(-np.sqrt(km[other]) / scales.local_km)
        covariance[other] = likeness[other] * (scales.analogue + scales.local * district)
    for other in range(count):
        front = outline[other] / scales.air_mass_k**2
        smooth = np.sqrt(3 * (km[other] / scales.weather_km**2 + hours[other] / scales.weather_h**2))
        covariance[other] += scales.weather * (1 + smooth) * fast_exp(-smooth - front)
    for other in range(count):
        front = outline[other] / scales.air_mass_k**2
        rough = np.sqrt(km[other] / scales.rough_km**2 + hours[other] / scales.rough_h**2)
        covariance[other] += scales.rough * fast_exp(-rough - front)
