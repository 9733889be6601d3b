"""A Dataset of radiances, to and from the items that readers give. It keeps nothing in attributes but units."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import orjson
import pandas as pd
import xarray as xr

from app.errors import InvalidInput
from app.formats.datasets.rows import Rows, find, listed
from app.formats.datasets.scenes import SCENE_FIELDS, Request, scene_numbers, scene_texts, scenes_of
from app.formats.observations.items import Item, unusable
from app.formats.output import netcdf_variables as table
from app.formats.output.netcdf_columns import text_columns, view_columns
from app.formats.output.netcdf_variables import CHANNEL, NEIGHBOUR, PROFILE, VIEW
from retrieval_core.arrays import Array, IntArray
from retrieval_core.radiation.instruments import Catalogue

_NOTE_SEPARATOR = " | "
_MEASURED = tuple(table.MEASURED_VARIABLES)


def radiances_dataset(items: Sequence[Item]) -> xr.Dataset:
    """Each item's observations must list their channels."""
    requests = [item.request for item in items]
    columns = dict(view_columns(_views(requests), table.OBSERVATION_VARIABLES, "f8", NEIGHBOUR))
    columns.update(scene_numbers(requests))
    columns.update(text_columns(list(map(_texts, items))))
    times = pd.to_datetime([one.get("time") for one in requests], utc=True, format="ISO8601", errors="coerce")
    positions = {
        name: (PROFILE, np.array([one.get(name) for one in requests], float), table.POSITION_VARIABLES[name])
        for name in ("latitude", "longitude")
    }
    time = (PROFILE, np.asarray(times.tz_localize(None), "datetime64[us]"), {"standard_name": "time"})
    dataset = xr.Dataset({name: tuple(column) for name, column in columns.items()}, {"time": time, **positions})
    dataset = dataset.squeeze(VIEW) if dataset.sizes.get(VIEW) == 1 else dataset
    # With an index, `concat` can join files that have different numbers of these.
    return dataset.assign_coords(
        {name: range(dataset.sizes[name]) for name in (VIEW, NEIGHBOUR) if name in dataset.dims}
    )


def _views(requests: Sequence[Request]) -> list[list[Request]]:
    """With the neighbours of each as a table by channel and neighbour."""
    most = max(
        (len(view.get("neighbours") or ()) for one in requests for view in one.get("observations", ())), default=0
    )

    def with_tables(view: Request) -> Request:
        tables: dict[str, Array] = {}
        for number, neighbour in enumerate(view.get("neighbours") or ()):
            for key in filter(neighbour.get, _MEASURED):
                whole = tables.setdefault(f"neighbour_{key}", np.full((len(view["channels"]), most), np.nan))
                whole[:, number] = neighbour[key]
        return view | tables

    return [list(map(with_tables, request.get("observations", ()))) for request in requests]


def _texts(item: Item) -> dict[str, str | None]:
    others = {
        name: value for name, value in item.request.items() if name not in SCENE_FIELDS and name != "observations"
    }
    return scene_texts(item.request) | {
        "notes": _NOTE_SEPARATOR.join(item.notes),
        "failure": item.error.detail if item.error else None,
        "other_fields": orjson.dumps(others).decode() if others else None,
    }


class Radiances:
    """Any Dataset with the same variables, however it was made. A fault of the whole raises InvalidInput."""

    def __init__(self, dataset: xr.Dataset, instruments: Catalogue) -> None:
        self.rows = rows = _checked_rows(dataset)
        self._known = {name: one.channel_numbers for name, one in instruments.instruments.items()}
        self._channels = _channel_numbers(rows.dataset)
        self._instruments = rows.texts("instrument", (VIEW,))
        self._angles = self._found(table.ANGLE_VARIABLES, VIEW)
        self._values = self._found(table.MEASURED_VARIABLES | table.NOISE_VARIABLES, VIEW, CHANNEL)
        self._neighbours = self._found(table.NEIGHBOUR_VARIABLES, VIEW, NEIGHBOUR, CHANNEL)
        self._own_channels: dict[str, Any] = {}

    def items(self) -> Iterator[Item]:
        """One for each profile, in order."""
        texts = (self.rows.texts(name).tolist() for name in ("notes", "failure", "other_fields"))
        for row, (request, notes, failure, others) in enumerate(zip(scenes_of(self.rows), *texts, strict=True)):
            observations: list[Request] = []
            for slot in range(self._instruments.shape[1]):
                # `concat` repeats a profile's only view where other profiles have several.
                if (observation := self._observation(row, slot)) and observation not in observations:
                    observations.append(observation)
            if observations:
                whole = (orjson.loads(others) if others else {}) | request | {"observations": observations}
                yield Item(whole, {}, notes=tuple(filter(None, notes.split(_NOTE_SEPARATOR))))
            else:
                yield unusable(request, {}, "missing", failure or "Every channel of this profile is missing.")

    def _found(self, variables: table.Variables, *inner: str) -> dict[str, Array]:
        found = {key: self.rows.numbers(key, *variable, inner) for key, variable in variables.items()}
        return {key: values for key, values in found.items() if values is not None}

    def _observation(self, row: int, slot: int) -> Request | None:
        given = {
            key: values[row, slot] for key, values in self._values.items() if not np.isnan(values[row, slot]).all()
        }
        if (key := next((key for key in _MEASURED if key in given), None)) is None:
            return None
        instrument = self._instruments[row, slot]
        angles = {name: float(values[row, slot]) for name, values in self._angles.items()}
        angles = {name: angle for name, angle in angles.items() if angle == angle}
        if instrument not in self._own_channels:
            self._own_channels[instrument] = np.isin(self._channels, self._known.get(instrument, ()))
        # A satellite's gaps stay listed, so that its profiles are solved together. An elevation scan's are by design.
        kept = ~np.isnan(given[key]) | (False if "elevation_deg" in angles else self._own_channels[instrument])
        observation = {"instrument": instrument, "channels": self._channels[kept].tolist(), **angles}
        observation |= {name: listed(values[kept]) for name, values in given.items() if name in (key, "noise_k")}
        neighbours = [
            {name.removeprefix("neighbour_"): listed(values)}
            for name, whole in self._neighbours.items()
            for values in whole[row, slot][:, kept]
            if not np.isnan(values).all()
        ]
        return observation | {"neighbours": neighbours} if neighbours else observation


def _checked_rows(dataset: xr.Dataset) -> Rows:
    if {"quality_flag", "temperature"} <= dataset.variables.keys():
        raise InvalidInput(
            "These are soundings, whose retrieved surface would be taken for a measured one. To use their measurements "
            "again, select them: soundings[['brightness_temperature', 'instrument', 'zenith_angle', 'radiance_kind']]."
        )
    has = f"The Dataset has {', '.join(map(str, dataset.variables)) or 'nothing'}."
    main = next(filter(None, (find(dataset, key, *one) for key, one in table.MEASURED_VARIABLES.items())), None)
    if main is None:
        raise InvalidInput(f"A variable brightness_temperature or radiance is needed. {has}")
    if CHANNEL in dataset.coords and not dataset[CHANNEL].dims:  # one channel was selected
        dataset = dataset.expand_dims(CHANNEL)
    if CHANNEL not in dataset[main].dims or CHANNEL not in dataset.variables:
        raise InvalidInput(
            f"{main} needs a dimension 'channel', whose coordinate holds the instrument's own channel numbers. "
            f"It has the dimensions {dataset[main].dims}, and the coordinates {tuple(dataset[main].coords)}."
        )
    if "instrument" not in (*dataset.variables, *dataset.attrs):
        raise InvalidInput(f"A variable or attribute 'instrument' is needed, with an id such as 'atms_npp'. {has}")
    rows = Rows(dataset, main, (VIEW, CHANNEL, NEIGHBOUR))
    if not rows.count or not dataset[main].size:
        raise InvalidInput(f"The Dataset is empty: its sizes are {dict(dataset.sizes)}.")
    return rows


def _channel_numbers(dataset: xr.Dataset) -> IntArray:
    given = dataset[CHANNEL].values
    numbers = pd.to_numeric(given, errors="coerce")
    if not (np.isfinite(numbers) & (numbers == np.round(numbers)) & (numbers >= 1)).all():
        raise InvalidInput.of(CHANNEL, f"must hold the instrument's channel numbers, from 1; got {given[:5].tolist()}")
    return np.asarray(numbers, np.int64)
