"""Answers as arrays, with the names and dimensions of `netcdf_variables`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.formats.output import netcdf_variables as table
from app.formats.output.answers import FAILED, Answer, flag_name, part, remarks_of, time_of
from app.formats.output.netcdf_variables import CHANNEL, LEVEL, NATIVE_LEVEL, PRESSURE, PROFILE, VIEW
from retrieval_core.arrays import rows_by

FLAG_MEANINGS = ("good", "suspect", "bad", FAILED)
_FLAG_ATTRIBUTES = {
    "long_name": "quality flag",
    "flag_values": np.arange(len(FLAG_MEANINGS), dtype="i1"),
    "flag_meanings": " ".join(FLAG_MEANINGS),
}


class Column(NamedTuple):
    """Laid out as xarray takes a variable. NaN or an empty text is a missing value."""

    dimensions: tuple[str, ...]
    values: NDArray[Any]
    attributes: Mapping[str, Any]


Named = Iterator[tuple[str, Column]]
Document = Mapping[str, Any]


def answer_columns(answers: Sequence[Answer], first_item: int, levels_hpa: Sequence[float] | None) -> dict[str, Column]:
    """Only what some answer has. With `levels_hpa`, all profiles lie on those pressures, or on some of them."""
    items = [answer.get("item", number) for number, answer in enumerate(answers, first_item)]
    columns = {"item": Column((PROFILE,), np.array(items, "i4"), table.ITEM)}
    for name, attributes in table.POSITION_VARIABLES.items():
        values = [time_of(one).timestamp() if name == "time" and one.get("time") else one.get(name) for one in answers]
        columns[name] = Column((PROFILE,), np.array(values, float), attributes)
    columns.update(_levels([part(answer, "profile") for answer in answers], table.LEVEL_VARIABLES, levels_hpa))
    for name, attributes, values in table.scalar_variables(answers):
        columns[name] = Column((PROFILE,), np.array(values, "f4"), attributes)
    if any(flags := [flag_name(answer) for answer in answers]):
        codes = [FLAG_MEANINGS.index(flag) if flag else -1 for flag in flags]
        columns["quality_flag"] = Column((PROFILE,), np.array(codes, "i1"), _FLAG_ATTRIBUTES)
    columns.update(text_columns(list(map(_texts, answers))))
    diagnostics = [part(answer, "diagnostics") for answer in answers]
    columns.update(view_columns([one.get("fit", ()) for one in diagnostics], table.FIT_VARIABLES, "f4", NATIVE_LEVEL))
    columns.update(_levels([part(one, "first_guess") for one in diagnostics], table.FIRST_GUESS_VARIABLES, levels_hpa))
    for key, (name, attributes) in table.NATIVE_LEVEL_VARIABLES.items():
        if rows := [row for row, one in enumerate(diagnostics) if one.get(key) is not None]:
            given = np.array([diagnostics[row][key] for row in rows], "f4")
            whole = np.full((len(answers), *given.shape[1:]), np.nan, "f4")
            whole[rows] = given
            columns[name] = Column((PROFILE, NATIVE_LEVEL, table.TRUE_LEVEL)[: whole.ndim], whole, attributes)
    return columns


def text_columns(documents: Sequence[Document]) -> Named:
    for name, long_name in table.TEXT_VARIABLES.items():
        if any(texts := [document.get(name) for document in documents]):
            yield name, Column((PROFILE,), _storable(texts), {"long_name": long_name})


def view_columns(
    views_by_profile: Sequence[Sequence[Document]], by_channel: table.Variables, kind: str, innermost: str
) -> Named:
    """From what each instrument saw at each angle: the `observations` of requests, or the `fit` of answers."""
    if not (views := [view for own in views_by_profile for view in own]):
        return
    rows, slots = np.array([(row, slot) for row, own in enumerate(views_by_profile) for slot in range(len(own))]).T
    shape = (len(views_by_profile), slots.max() + 1)
    instruments = np.full(shape, "", object)
    instruments[rows, slots] = _storable([view["instrument"] for view in views])
    yield "instrument", Column((PROFILE, VIEW), instruments, table.INSTRUMENT)
    for key, (name, attributes) in table.ANGLE_VARIABLES.items():
        angles = np.full(shape, np.nan, kind)
        angles[rows, slots] = [view.get(key) for view in views]
        if not np.isnan(angles).all():
            yield name, Column((PROFILE, VIEW), angles, attributes)
    alike = rows_by(tuple(view["channels"]) for view in views)
    channels = np.array(sorted({channel for own in alike for channel in own}), "i4")
    yield CHANNEL, Column((CHANNEL,), channels, table.CHANNEL_NUMBER)
    for key, (name, attributes) in by_channel.items():
        whole = None
        for own, members in alike.items():
            if having := [member for member in members.tolist() if views[member].get(key) is not None]:
                given = np.array([views[member][key] for member in having], kind)
                if whole is None:
                    whole = np.full((*shape, len(channels), *given.shape[2:]), np.nan, kind)
                whole[rows[having, None], slots[having, None], np.searchsorted(channels, own)] = given
        if whole is not None:
            yield name, Column((PROFILE, VIEW, CHANNEL, innermost)[: whole.ndim], whole, attributes)


def _levels(profiles: Sequence[Document], variables: table.Variables, levels_hpa: Sequence[float] | None) -> Named:
    pressures = [profile.get("pressure_hpa", ()) for profile in profiles]
    if levels_hpa is None:
        places = [(list(range(count)), rows) for count, rows in rows_by(map(len, pressures)).items()]
        dimension, depth = LEVEL, max(map(len, pressures), default=0)
    else:
        place_of = {hpa: place for place, hpa in enumerate(levels_hpa)}
        places = [([place_of[hpa] for hpa in own], rows) for own, rows in rows_by(map(tuple, pressures)).items()]
        dimension, depth = PRESSURE, len(levels_hpa)
    for key, (name, attributes) in variables.items():
        given: list[Any] = [profile.get(key) for profile in profiles]
        if name == dimension or all(values is None for values in given):
            continue
        whole = np.full((len(profiles), depth), np.nan, "f4")
        for own, rows in places:
            if having := [row for row in rows.tolist() if given[row] is not None]:
                whole[np.ix_(having, own)] = _stacked([given[row] for row in having], len(own))
        yield name, Column((PROFILE, dimension), whole, attributes)


def _stacked(rows: Sequence[Sequence[float | None]], length: int) -> NDArray[Any]:
    """As `np.array`, which takes longer since it looks at every value twice."""
    if isinstance(rows[0], np.ndarray):
        return np.array(rows, float)
    return np.fromiter(chain.from_iterable(rows), float, len(rows) * length).reshape(len(rows), length)


def _texts(answer: Answer) -> Document:
    provenance = part(answer, "provenance")
    return {
        **{name: answer.get(name) for name in ("id", "label", "station_id", "method")},
        "remarks": remarks_of(answer),
        "surface_type": part(answer, "surface").get("type"),
        "radiance_kind": provenance.get("radiance_kind"),
        "first_guess_kind": part(provenance, "first_guess").get("kind"),
    }


def _storable(texts: Iterable[str | None]) -> NDArray[Any]:
    return np.array(
        [
            text if text.isprintable() else text.replace("\0", "").encode(errors="replace").decode()
            for text in (text or "" for text in texts)
        ],
        object,
    )
