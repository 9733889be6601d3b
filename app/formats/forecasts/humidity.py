"""Every measure of humidity as a mixing ratio on levels, and as a dewpoint at 2 m."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from app.errors import InvalidInput
from app.formats.forecasts.decoded import DecodedStep, Decoder, Key, Raw
from app.formats.forecasts.saturation import GFS, IFS, WATER, Saturation
from retrieval_core.arrays import Array, Single
from retrieval_core.atmosphere import thermodynamics
from retrieval_core.atmosphere.thermodynamics import DRIEST_GKG
from retrieval_core.forecasts.fields import Quantity

Fields = Mapping[Key, Decoder]

# The preferred one first
_ON_LEVELS = (Quantity.MIXING_RATIO, Raw.SPECIFIC_HUMIDITY, Raw.RELATIVE_HUMIDITY, Quantity.DEWPOINT)
_AT_2M = (Quantity.DEWPOINT, *_ON_LEVELS[:-1])
MEASURES = frozenset(_ON_LEVELS)

# Below this, water freezes by itself before the air is saturated over it (Koop et al. 2000).
_NO_LIQUID_K = 230
_CIRRUS_HPA = (200, 400)
_SAMPLE_POINTS = 100_000
# Low and mild air is never drier than this all over a grid, unless fractions were labelled as percent or g/kg.
_LEAST_MAXIMUM = {Raw.RELATIVE_HUMIDITY: 1.2, Raw.SPECIFIC_HUMIDITY: 0.04, Quantity.MIXING_RATIO: 0.04}


def saturation_of(step: DecodedStep) -> tuple[Saturation, str]:
    """The definition of the step's relative humidity, and the note that says so. This may decode a few fields."""
    documented = step.origin.saturation
    if not documented and step.origin.centre == "ncep":  # cfgrib keeps the centre, but not the model
        documented = None if step.grid.projection else GFS
    # NCEP's newer post-processor can write GFS over water, so there the documentation is checked.
    temperature_k, percent = _cold_air(step.fields if documented in (None, GFS) else {})
    if _stops_at_ice_saturation(temperature_k, percent):
        return WATER, "Relative humidity stops where cold air is saturated over ice, so it was taken as over water."
    if documented:
        return documented, f"Relative humidity was taken as {documented.description}."
    coldest = percent[temperature_k < _NO_LIQUID_K]
    if (coldest >= 97).sum() > 0.005 * len(coldest):
        return IFS, f"Relative humidity reaches 100% in very cold air, so it was taken as {IFS.description}."
    return WATER, "Relative humidity was assumed to be over water, since the file does not show otherwise."


def needs_saturation(fields: Fields) -> bool:
    return any(_measure(fields, level) == Raw.RELATIVE_HUMIDITY for level in _levels(fields))


def humidity_fields(fields: Fields, saturation: Saturation) -> tuple[dict[Key, Decoder], list[str]]:
    """The converted fields, and notes."""
    converted, notes = dict[Key, Decoder](), list[str]()
    for level in _levels(fields):
        if (measure := _measure(fields, level)) is None:
            notes.append(
                "Ignored relative humidity on levels that have no temperature. Send the two together."
                if level
                else "Ignored humidity at 2 m, which needs the temperature there or the surface pressure."
            )
        elif level:
            convert = partial(_mixing_ratio_gkg, fields, measure, level, saturation)
            converted[Key(Quantity.MIXING_RATIO, level)] = convert
        else:
            converted[Key(Quantity.DEWPOINT)] = partial(_dewpoint_2m_k, fields, measure, saturation)
            if measure != Quantity.DEWPOINT:
                notes.append(f"The dewpoint at 2 m comes from {measure.name.lower().replace('_', ' ')}.")
    return converted, notes


def _levels(fields: Fields) -> list[float | None]:
    return list(dict.fromkeys(key.pressure_hpa for key in fields if key.quantity in MEASURES))


def _measure(fields: Fields, level: float | None) -> Quantity | Raw | None:
    """The best one that can be converted."""
    for measure in _ON_LEVELS if level else _AT_2M:
        needed = [Key(measure, level)]
        if measure == Raw.RELATIVE_HUMIDITY:
            needed.append(Key(Quantity.TEMPERATURE, level))
        elif not level and measure != Quantity.DEWPOINT:
            needed.append(Key(Quantity.SURFACE_PRESSURE))
        if all(key in fields for key in needed):
            return measure
    return None


def _mixing_ratio_gkg(fields: Fields, measure: Quantity | Raw, level: float, saturation: Saturation) -> Single:
    values = _read(fields, Key(measure, level))
    pressure_hpa = np.array(level)
    if measure == Raw.SPECIFIC_HUMIDITY:
        values = thermodynamics.mixing_ratio_from_specific_humidity_gkg(values)
    elif measure == Quantity.DEWPOINT:
        values = thermodynamics.mixing_ratio_from_dewpoint_gkg(pressure_hpa, values)
    elif measure == Raw.RELATIVE_HUMIDITY:
        vapour_hpa = values / 100 * saturation.vapour_pressure_hpa(_read(fields, Key(Quantity.TEMPERATURE, level)))
        values = thermodynamics.mixing_ratio_from_vapour_pressure_gkg(pressure_hpa, vapour_hpa)
    return np.maximum(values, DRIEST_GKG).astype(np.float32)


def _dewpoint_2m_k(fields: Fields, measure: Quantity | Raw, saturation: Saturation) -> Single:
    values = _read(fields, Key(measure))
    if measure == Raw.RELATIVE_HUMIDITY:
        saturated_hpa = saturation.vapour_pressure_hpa(_read(fields, Key(Quantity.TEMPERATURE)))
        values = thermodynamics.dewpoint_from_vapour_pressure_k(np.maximum(values, 0.1) / 100 * saturated_hpa)
    elif measure != Quantity.DEWPOINT:
        if measure == Raw.SPECIFIC_HUMIDITY:
            values = thermodynamics.mixing_ratio_from_specific_humidity_gkg(values)
        pressure_hpa = _read(fields, Key(Quantity.SURFACE_PRESSURE))
        values = thermodynamics.dewpoint_from_mixing_ratio_k(pressure_hpa, np.maximum(values, DRIEST_GKG))
    return values.astype(np.float32)


def _read(fields: Fields, key: Key) -> Array:
    values = fields[key]().astype(float)
    most = np.fmax.reduce(values, axis=None)
    if 0 < most < _LEAST_MAXIMUM.get(key.quantity, 0) and (key.pressure_hpa or 1000) >= 850:
        temperature = fields.get(Key(Quantity.TEMPERATURE, key.pressure_hpa))
        if temperature is None or (temperature() > 250).any():
            raise InvalidInput(f"The field {key} is at most {most:.3g}, so it must be a fraction. Correct its units.")
    return values


def _cold_air(fields: Fields) -> tuple[Array, Array]:
    """A sample of temperatures and relative humidities, from where cirrus forms."""
    levels = [level for level in _levels(fields) if level and _CIRRUS_HPA[0] <= level <= _CIRRUS_HPA[1]]
    pairs = [np.empty((2, 0))]
    for level in sorted(levels)[:: 1 + len(levels) // 6]:
        keys = Key(Quantity.TEMPERATURE, level), Key(Raw.RELATIVE_HUMIDITY, level)
        if all(key in fields for key in keys):
            pair = np.array([fields[key]().ravel() for key in keys])
            pairs.append(pair[:, :: 1 + pair.shape[1] // _SAMPLE_POINTS].astype(float))
    sample = np.concatenate(pairs, axis=1)
    temperature_k, percent = sample[:, np.isfinite(sample).all(axis=0)]
    return temperature_k, percent


def _stops_at_ice_saturation(temperature_k: Array, percent: Array) -> bool:
    """Whether the values, taken as over water, have that ceiling at two temperatures, where it is 57% and 76%."""
    over_ice = percent * WATER.vapour_pressure_hpa(temperature_k) / IFS.vapour_pressure_hpa(temperature_k)
    bands = (over_ice[np.abs(temperature_k - middle_k) < 5] for middle_k in (215, 245))
    return all(len(band) >= 500 and 95 < np.percentile(band, 99) < 115 for band in bands)
