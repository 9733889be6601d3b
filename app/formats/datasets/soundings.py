"""A Dataset of soundings, as the atmospheres of simulation requests."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from app.errors import InvalidInput
from app.formats.datasets.rows import Rows, find, listed
from app.formats.datasets.scenes import Request, scenes_of
from app.formats.output.netcdf_variables import CHANNEL, LEVEL, LEVEL_VARIABLES, PRESSURE, SIMULATED_AIR_VARIABLES, VIEW
from retrieval_core.arrays import Array
from retrieval_core.atmosphere import thermodynamics

_VARIABLES = LEVEL_VARIABLES | SIMULATED_AIR_VARIABLES
_SAME_LEVEL_HPA = 0.5


class Atmospheres:
    def __init__(self, dataset: xr.Dataset) -> None:
        pressure, temperature = (find(dataset, key, *_VARIABLES[key]) for key in ("pressure_hpa", "temperature_k"))
        if pressure is None or temperature is None or not dataset[pressure].dims:
            has = ", ".join(f"{name}{one.dims}" for name, one in list(dataset.variables.items())[:20]) or "nothing"
            raise InvalidInput(f"The variables pressure and temperature are needed, on levels. The Dataset has {has}.")
        dimensions = dataset[pressure].dims
        vertical = next((name for name in (LEVEL, PRESSURE) if name in dimensions), dimensions[-1])
        self.rows = Rows(dataset, temperature, (vertical, VIEW, CHANNEL))
        if not self.rows.count:
            raise InvalidInput(f"The Dataset is empty: its sizes are {dict(dataset.sizes)}.")
        self._inner = (vertical,)
        # A retrieved emissivity belongs to the instrument and the angle that it was retrieved from.
        self._is_retrieved = "quality_flag" in dataset.variables

    def requests(self) -> Iterator[Request]:
        """Scenes with a `profile`, which starts at the ground if its pressure is known."""
        pressure_hpa, temperature_k = self._levels("pressure_hpa"), self._levels("temperature_k")
        columns = {"pressure_hpa": pressure_hpa, "temperature_k": temperature_k}
        columns["mixing_ratio_gkg"] = self._humidity_gkg(pressure_hpa, temperature_k)
        traces = {key: self._levels(key) for key in ("ozone_ppmv", "cloud_liquid_gkg")}
        columns |= {key: values for key, values in traces.items() if not np.isnan(values).all()}
        for row, scene in enumerate(scenes_of(self.rows)):
            surface = scene.setdefault("surface", {})
            if self._is_retrieved:
                surface.pop("emissivity", None)
            ground_hpa = surface.get("pressure_hpa", np.inf)
            usable = np.flatnonzero(
                np.isfinite(temperature_k[row]) & (pressure_hpa[row] <= ground_hpa + _SAME_LEVEL_HPA)
            )
            upwards = usable[np.argsort(-pressure_hpa[row, usable])]
            profile = {key: listed(values[row, upwards]) for key, values in columns.items()}
            if len(upwards) and profile["pressure_hpa"][0] + _SAME_LEVEL_HPA < ground_hpa < np.inf:
                ground = _at_the_ground(surface, {key: values[0] for key, values in profile.items()})
                profile = {key: [ground[key], *values] for key, values in profile.items()}
            yield scene | {"profile": profile}

    def _levels(self, key: str) -> Array:
        name, attributes = _VARIABLES[key]
        values = self.rows.numbers(key, name, attributes, self._inner)
        return np.full((self.rows.count, self.rows.dataset.sizes[self._inner[0]]), np.nan) if values is None else values

    def _humidity_gkg(self, pressure_hpa: Array, temperature_k: Array) -> Array:
        """From the first variable that has a value at each level."""
        relative_percent = self._levels("relative_humidity_percent")
        humidity_gkg = self._levels("mixing_ratio_gkg")
        with np.errstate(all="ignore"):  # impossible values are refused later, with their cause
            for other_gkg in (
                thermodynamics.mixing_ratio_from_specific_humidity_gkg(self._levels("specific_humidity_gkg")),
                thermodynamics.mixing_ratio_from_dewpoint_gkg(pressure_hpa, self._levels("dewpoint_k")),
                thermodynamics.mixing_ratio_from_relative_humidity_gkg(pressure_hpa, temperature_k, relative_percent),
            ):
                humidity_gkg = np.where(np.isnan(humidity_gkg), other_gkg, humidity_gkg)
        return humidity_gkg


def _at_the_ground(surface: Request, lowest: Request) -> Request:
    """What the surface does not state is as at the lowest level."""
    air = lowest | {"pressure_hpa": surface["pressure_hpa"]}
    air["temperature_k"] = surface.get("air_temperature_k", lowest["temperature_k"])
    if "relative_humidity_percent" in surface:
        state = np.array([[air["pressure_hpa"]], [air["temperature_k"]], [surface["relative_humidity_percent"]]])
        air["mixing_ratio_gkg"] = thermodynamics.mixing_ratio_from_relative_humidity_gkg(*state).item()
    return air
