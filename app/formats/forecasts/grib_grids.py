"""The grid of a GRIB field, and the order in which its points are scanned."""

from dataclasses import dataclass

import numpy as np

from app.errors import InvalidInput
from app.formats.forecasts.grib_messages import Message
from app.formats.forecasts.layouts import REGRID, Layout, check_size, layout_of, rotated_pole_layout
from retrieval_core.arrays import Array, IntArray, Single
from retrieval_core.atmosphere.geography import signed_longitude

_GEOGRAPHIC = ("regular_ll", "regular_gg", "rotated_ll")
_REDUCED = ("reduced_gg", "reduced_ll")
_PROJECTED = ("lambert", "polar_stereographic", "mercator")
_MOST_GAUSSIAN_ROWS = 8000
_SOUTH_POLE = 128  # of flag table 3.5


@dataclass(frozen=True)
class Scan:
    layout: Layout
    shape: tuple[int, int]  # rows and columns, in the message's order
    by_columns: bool = False
    alternates: bool = False  # every other line runs backwards
    row_lengths: IntArray | None = None  # of a reduced grid

    @property
    def point_count(self) -> int:
        return self.shape[0] * self.shape[1] if self.row_lengths is None else int(self.row_lengths.sum())

    def arrange(self, values: Single) -> Single:
        if self.row_lengths is not None:
            return self.layout.arrange(self._filled(values, self.row_lengths))
        lines = values.reshape(self.shape[::-1] if self.by_columns else self.shape)
        if self.alternates:
            lines[1::2] = lines[1::2, ::-1].copy()
        return self.layout.arrange(lines.T if self.by_columns else lines)

    def _filled(self, values: Single, row_lengths: IntArray) -> Single:
        """Linear along each row. Beside a missing value, the nearest point serves."""
        full = np.full(self.shape, np.nan, np.float32)
        for number, row in enumerate(np.split(values, np.cumsum(row_lengths)[:-1])):
            if len(row):
                at = np.arange(self.shape[1]) * len(row) / self.shape[1]
                linear = np.interp(at, np.arange(len(row) + 1), np.append(row, row[0]))
                full[number] = np.where(np.isnan(linear), row.take(at.round().astype(int), mode="wrap"), linear)
        return full


def scan_of(message: Message) -> Scan:
    kind = message.text("gridType")
    if kind in _REDUCED:
        return _reduced(message, kind)
    if kind not in (*_GEOGRAPHIC, *_PROJECTED):
        what = "spherical harmonics" if kind.endswith("sh") else f"on a grid of the kind {kind!r}"
        raise InvalidInput(f"The file's fields are {what}, which Upwell does not read. {REGRID}.")
    if message.integer("scanningMode") & 0x0F or message.number("angleOfRotationInDegrees", 0):
        raise InvalidInput(f"The file's grid is staggered or twisted. {REGRID}.")
    shape = message.integer("Nj"), message.integer("Ni")
    check_size(*shape)
    layout = _projected(message, kind, shape) if kind in _PROJECTED else _geographic(message, kind, shape)
    by_columns, alternates = (
        bool(message.integer(key, 0)) for key in ("jPointsAreConsecutive", "alternativeRowScanning")
    )
    return _whole(Scan(layout, shape, by_columns, alternates))


def _whole(scan: Scan) -> Scan:
    if scan.layout.grid.shape[0] != scan.shape[0] or 2 * scan.layout.grid.shape[1] <= scan.shape[1]:
        raise ValueError("its grid has no extent")
    return scan


def _geographic(message: Message, kind: str, shape: tuple[int, int]) -> Layout:
    """From the corners, since GRIB 1 rounds the increments to a thousandth of a degree."""
    first, last = _ends(message, "longitude")
    direction = -1 if message.integer("iScansNegatively") else 1
    span = direction * (last - first)
    span = span if span > 0 else span % 360 or 360
    if abs(span + span / max(shape[1] - 1, 1) - 360) < 0.002:
        span = 360 - 360 / shape[1]
    longitude = first + direction * np.linspace(0, span, shape[1])
    latitude = _latitudes(message, kind, shape[0])
    if kind != "rotated_ll":
        return layout_of(longitude, latitude)
    south_latitude, south_longitude = (
        message.number(f"{of}OfSouthernPoleInDegrees") for of in ("latitude", "longitude")
    )
    return rotated_pole_layout(longitude, latitude, -south_latitude, south_longitude - 180)


def _reduced(message: Message, kind: str) -> Scan:
    row_lengths = message.numbers("pl").astype(np.int64)
    shape = len(row_lengths), int(row_lengths.max())
    check_size(*shape)
    first, last = _ends(message, "longitude")
    is_global = (last - first) % 360 > 360 - 1.5 * 360 / shape[1]
    if (
        not is_global
        or row_lengths.sum() != message.integer("numberOfDataPoints")
        or message.integer("iScansNegatively")
    ):
        raise InvalidInput(f"The file's grid is a part of a reduced one. {REGRID}.")
    layout = layout_of(first + np.arange(shape[1]) * 360 / shape[1], _latitudes(message, kind, shape[0]))
    return _whole(Scan(layout, shape, row_lengths=row_lengths))


def _latitudes(message: Message, kind: str, count: int) -> Array:
    from scipy.special import roots_legendre

    ends = _ends(message, "latitude")
    if not kind.endswith("gg"):
        return np.linspace(*ends, count)
    if not count <= (global_count := 2 * message.integer("N")) <= _MOST_GAUSSIAN_ROWS:
        raise ValueError("its number of Gaussian latitudes is impossible")
    gaussian = np.degrees(np.arcsin(roots_legendre(global_count)[0]))
    first, last = (np.abs(gaussian - end).argmin() for end in ends)
    return np.asarray(gaussian[np.linspace(first, last, count).round().astype(int)])


def _ends(message: Message, coordinate: str) -> tuple[float, float]:
    first, last = (message.number(f"{coordinate}Of{end}GridPointInDegrees") for end in ("First", "Last"))
    return first, last


def _projected(message: Message, kind: str, shape: tuple[int, int]) -> Layout:
    from pyproj import Proj
    from pyproj.exceptions import ProjError

    projection = f"{_projection(message, kind)} {_earth(message)}"
    longitude, latitude = (message.number(f"{of}OfFirstGridPointInDegrees") for of in ("longitude", "latitude"))
    try:
        first_x, first_y = Proj(projection)(longitude, latitude, errcheck=True)
    except ProjError:
        raise ValueError("its projection is impossible") from None
    step_x, step_y = (message.number(f"D{axis}InMetres") for axis in ("ij" if kind == "mercator" else "xy"))
    x = first_x + np.arange(shape[1]) * step_x * (-1 if message.integer("iScansNegatively") else 1)
    y = first_y + np.arange(shape[0]) * abs(step_y) * (1 if message.integer("jScansPositively") else -1)
    return layout_of(x, y, projection)


def _projection(message: Message, kind: str) -> str:
    def meridian(degrees: float) -> str:
        return f"+lon_0={signed_longitude(np.array(degrees)):.9g}"

    if kind == "lambert":
        first, second = (message.number(f"Latin{number}InDegrees") for number in (1, 2))
        centre = meridian(message.number("LoVInDegrees"))
        return f"+proj=lcc +lat_1={first:.9g} +lat_2={second:.9g} +lat_0={first:.9g} {centre}"
    if kind == "mercator":
        west, east = _ends(message, "longitude")[:: -1 if message.integer("iScansNegatively") else 1]
        middle = west + ((east - west) % 360 or 360) / 2
        return f"+proj=merc +lat_ts={message.number('LaDInDegrees'):.9g} {meridian(middle)}"
    sign = -1 if message.integer("projectionCentreFlag") & _SOUTH_POLE else 1
    true_latitude = sign * abs(message.number("LaDInDegrees"))
    centre = meridian(message.number("orientationOfTheGridInDegrees"))
    return f"+proj=stere +lat_0={90 * sign} +lat_ts={true_latitude:.9g} {centre}"


def _earth(message: Message) -> str:
    if message.integer("earthIsOblate"):
        major, minor = (message.number(f"earth{axis}AxisInMetres") for axis in ("Major", "Minor"))
    else:
        major = minor = message.number("radius")
    if not 6.3e6 < minor <= major < 6.4e6:
        raise ValueError("its Earth has an impossible size")
    return f"+R={major:.10g}" if major == minor else f"+a={major:.10g} +b={minor:.10g}"
