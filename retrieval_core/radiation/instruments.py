"""Instruments are data: one TOML file each, built in or in a folder that the operator names."""

import difflib
import re
import tomllib
from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from weakref import WeakValueDictionary

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from retrieval_core.arrays import DATA_FOLDER, Array, BoolArray, IntArray, concatenate, take
from retrieval_core.atmosphere.geography import EARTH_RADIUS_KM
from retrieval_core.errors import InputError
from retrieval_core.radiation import planck
from retrieval_core.radiation.absorption.infrared import infrared_table
from retrieval_core.radiation.absorption.microwave import Passband, microwave_table
from retrieval_core.radiation.absorption.table import AbsorptionTable
from retrieval_core.radiation.frequency_ids import definition_of

BUILT_IN_FOLDER = DATA_FOLDER / "instruments"
_NOISE_REFERENCE_K, _EMISSIVITY_GHZ = 250.0, 50.3
# Beyond this wavenumber (HIRS channels 17-19) the ground reflects sunlight, or the sun excites CO2 high above it.
_SHORT_WAVE_FROM = 2300.0
_OPAQUE_GHZ = (54.5, 65.0)
_ID = re.compile(r"[a-z0-9][a-z0-9_.-]*")

_Offset = Annotated[float, Field(ge=0, le=20_000)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class _Channel(_Strict):
    # Its number; by default the one after the last. A calibration is refitted when a channel's repr changes.
    channel: int | None = Field(default=None, ge=1, le=99_999, repr=False)


class MicrowaveChannel(_Channel):
    """A passband [a, b] covers f - b to f - a and f + a to f + b. Without any, the channel is monochromatic."""

    frequency_ghz: float = Field(ge=1, le=800)
    passbands_mhz: tuple[tuple[_Offset, _Offset], ...] = ()
    polarisation: Literal["QV", "QH", "V", "H"] = "QV"
    noise_k: float = Field(gt=0)
    degraded_noise_k: float = Field(default=0, ge=0)  # what the noise has been at times, in a channel known to ail
    model_error_k: float = Field(default=0.5, ge=0)

    @model_validator(mode="after")
    def _check_passbands(self) -> Self:
        for inner, outer in self.passbands_mhz:
            if not inner < outer < 1000 * self.frequency_ghz:
                raise ValueError(f"passband [{inner}, {outer}] must run from the smaller offset to the larger, in MHz")
        return self

    @property
    def passbands_ghz(self) -> list[Passband]:
        """The lowest and highest frequency of each band."""
        centre = self.frequency_ghz
        upper = [(centre + inner / 1000, centre + outer / 1000) for inner, outer in self.passbands_mhz]
        return [*((2 * centre - high, 2 * centre - low) for low, high in upper), *upper] or [(centre, centre)]


class InfraredChannel(_Channel):
    """Radiance is Planck(wavenumber, band_offset_k + band_slope x T), in mW m-2 sr-1 per cm-1."""

    wavenumber: float = Field(ge=100, le=3500)
    band_offset_k: float = 0
    band_slope: float = Field(default=1, gt=0)
    noise_radiance: float = Field(gt=0)
    rank: int | None = Field(default=None, ge=1, repr=False)  # in a hyperspectral sounder: 1 is the most informative
    model_error_k: float = Field(default=0.5, ge=0)


class _Definition(_Strict):
    name: str
    looks: Literal["down", "up"]
    altitude_km: float = Field(default=830, gt=0)
    source: str = ""
    like: str | None = None  # the built-in instrument that supplies whatever this one does not state


class _MicrowaveDefinition(_Definition):
    channels: tuple[MicrowaveChannel, ...] = Field(min_length=1)


class _InfraredDefinition(_Definition):
    coefficients: str  # the fitted nodes: an npz file beside the definition
    channels: tuple[InfraredChannel, ...] = Field(min_length=1)


@dataclass(frozen=True)
class ChannelTraits:
    """What the science asks of channels, so that it need not ask what kind of instrument has them. Shape (channel,)."""

    wavenumber: Array
    frequency_ghz: Array
    noise_k: Array
    noise_radiance: Array
    error_k: Array  # of measured minus calculated, uncalibrated
    degraded_noise_k: Array  # 0 unless the channel is known to ail
    vertical: BoolArray  # not horizontally polarised
    looks_up: BoolArray
    sees_liquid: BoolArray  # and so sees through cloud
    sees_trace_gases: BoolArray  # ozone, and the amount of CO2
    sees_sun: BoolArray  # by day, which the transfer solver leaves out
    rank: Array  # infinite without one

    @property
    def microwave_surface(self) -> BoolArray:
        """Those that meet the ground's microwave emissivity."""
        return self.sees_liquid & ~self.looks_up

    @property
    def opaque_sky(self) -> BoolArray:
        """Those that look up into so much oxygen that they see only the nearby air."""
        return self.looks_up & (self.frequency_ghz >= _OPAQUE_GHZ[0]) & (self.frequency_ghz <= _OPAQUE_GHZ[1])

    @property
    def sees_cloud_top(self) -> BoolArray:
        """Those from which a cloud hides the ground. Otherwise they meet its infrared emissivity."""
        return ~self.sees_liquid & ~self.looks_up

    @property
    def takes_given_emissivity(self) -> BoolArray:
        """A client's emissivity is that of the microwave channels where there are any."""
        return self.microwave_surface if self.microwave_surface.any() else self.sees_cloud_top

    @property
    def emissivity_column(self) -> int:
        """The one that a single emissivity refers to: looking down nearest 50.3 GHz, so a microwave one if any."""
        return int(np.argmin(np.where(self.looks_up, np.inf, np.abs(self.frequency_ghz - _EMISSIVITY_GHZ))))


class Instrument:
    """A radiometer. Arrays have one entry for each channel."""

    def __init__(self, path: Path, document: dict[str, Any] | None = None) -> None:
        self.id = path.stem
        definition = _MicrowaveDefinition.model_validate(document) if document else _read_definition(path)
        self.name, self.source, self.altitude_km = definition.name, definition.source, definition.altitude_km
        self.orbit_radii = 1 + self.altitude_km / EARTH_RADIUS_KM  # sin(zenith angle) / sin(scan angle)
        self.like = definition.like
        self.looks_up = definition.looks == "up"
        self.channels = definition.channels
        self.channel_numbers = _numbered(channel.channel for channel in self.channels)
        if any(later <= earlier for earlier, later in pairwise(self.channel_numbers)):
            raise InputError(f"Instrument file {path}: the channels' numbers must rise.")
        self._index = {number: index for index, number in enumerate(self.channel_numbers)}
        self.model_error_k = np.array([channel.model_error_k for channel in self.channels])
        self._microwave: tuple[MicrowaveChannel, ...] = ()
        self._coefficients: Path | None = None
        if isinstance(definition, _InfraredDefinition):
            self._coefficients = path.parent / definition.coefficients
            if not self._coefficients.is_file():
                raise InputError(f"Instrument file {path} names coefficients that are not there: {self._coefficients}.")
            self.wavenumber = np.array([channel.wavenumber for channel in definition.channels])
            self.band_offset_k = np.array([channel.band_offset_k for channel in definition.channels])
            self.band_slope = np.array([channel.band_slope for channel in definition.channels])
            self.noise_radiance = np.array([channel.noise_radiance for channel in definition.channels])
        else:
            self._microwave = definition.channels
            self.wavenumber = np.array([c.frequency_ghz for c in definition.channels]) / planck.GHZ_PER_WAVENUMBER
            self.band_offset_k, self.band_slope = np.zeros(len(self.channels)), np.ones(len(self.channels))
            per_kelvin = self.radiance_per_kelvin(np.array(_NOISE_REFERENCE_K))
            self.noise_radiance = np.array([channel.noise_k for channel in definition.channels]) * per_kelvin
        self.band: Literal["microwave", "infrared"] = "microwave" if self._microwave else "infrared"
        self.frequency_ghz = self.wavenumber * planck.GHZ_PER_WAVENUMBER
        self.polarisation = tuple(channel.polarisation for channel in self._microwave)
        self.noise_k = self.noise_radiance / self.radiance_per_kelvin(np.array(_NOISE_REFERENCE_K))
        self.error_k = np.hypot(self.noise_k, self.model_error_k)
        microwave = np.full(len(self.channels), bool(self._microwave))
        self.traits = ChannelTraits(
            *(self.wavenumber, self.frequency_ghz, self.noise_k, self.noise_radiance, self.error_k),
            degraded_noise_k=np.array([getattr(channel, "degraded_noise_k", 0.0) for channel in self.channels]),
            vertical=np.array([getattr(channel, "polarisation", "V").endswith("V") for channel in self.channels]),
            looks_up=np.full(len(self.channels), self.looks_up),
            sees_liquid=microwave,
            sees_trace_gases=~microwave,
            sees_sun=self.wavenumber > _SHORT_WAVE_FROM,
            rank=np.array([getattr(channel, "rank", None) or np.inf for channel in self.channels]),
        )
        self.is_hyperspectral = bool(np.isfinite(self.traits.rank).any())

    def __repr__(self) -> str:
        return f"Instrument({self.id})"

    def index_of(self, numbers: Iterable[int]) -> IntArray:
        """Where channels stand in the instrument's arrays. Their numbers may have gaps."""
        try:
            return np.array([self._index[number] for number in numbers], np.int64)
        except KeyError as error:
            raise InputError(f"{self.why_not_own(error.args)}.") from None

    def numbers_at(self, index: IntArray | BoolArray) -> tuple[int, ...]:
        """The inverse of `index_of`. It takes a mask too."""
        return tuple(np.array(self.channel_numbers)[index].tolist())

    def why_not_own(self, numbers: Iterable[int]) -> str | None:
        """What to tell a user if one of these is not the number of a channel."""
        if (unknown := next((number for number in numbers if number not in self._index), None)) is None:
            return None
        return f"{self.id} has channels {_span(self.channel_numbers)}, and no channel {unknown}"

    @cached_property
    def absorption(self) -> AbsorptionTable:
        """Built on first use, so that instruments which nobody asks for cost nothing."""
        if self._coefficients is None:
            return _shared_table(tuple(tuple(channel.passbands_ghz) for channel in self._microwave))
        return infrared_table(self._coefficients)

    def radiance(self, brightness_temperature_k: Array, index: "ChannelIndex" = slice(None)) -> Array:
        """Band-corrected Planck radiance; the last axis is the channels at `index`."""
        effective_k = self.band_offset_k[index] + self.band_slope[index] * brightness_temperature_k
        return planck.radiance(self.wavenumber[index], effective_k)

    def brightness_temperature_k(self, radiance: Array, index: "ChannelIndex" = slice(None)) -> Array:
        """The inverse of `radiance`."""
        effective_k = planck.brightness_temperature_k(self.wavenumber[index], radiance)
        return np.asarray((effective_k - self.band_offset_k[index]) / self.band_slope[index])

    def radiance_per_kelvin(self, brightness_temperature_k: Array, index: "ChannelIndex" = slice(None)) -> Array:
        """The derivative of `radiance`."""
        effective_k = self.band_offset_k[index] + self.band_slope[index] * brightness_temperature_k
        return np.asarray(self.band_slope[index] * planck.radiance_per_kelvin(self.wavenumber[index], effective_k))


def _numbered(stated: Iterable[int | None]) -> tuple[int, ...]:
    return tuple(accumulate(stated, lambda last, number: number or last + 1, initial=0))[1:]


def _span(numbers: tuple[int, ...]) -> str:
    return f"{numbers[0]} to {numbers[-1]}{' with gaps' * (numbers[-1] - numbers[0] >= len(numbers))}"


_shared_table = lru_cache(maxsize=256)(microwave_table)  # instruments with equal passbands have one table

ChannelIndex = slice | np.ndarray[tuple[int, ...], np.dtype[np.int64]]

Layout = tuple[tuple[Instrument, tuple[int, ...]], ...]
"""Instruments, each with some of its channel numbers: the columns of a batch."""


@lru_cache(maxsize=256)
def channel_traits(layout: Layout) -> ChannelTraits:
    """Those of each column."""
    none = take(catalogue().find("msu").traits, slice(0))
    return concatenate([none, *(take(each.traits, each.index_of(numbers)) for each, numbers in layout)])


@dataclass(frozen=True)
class Catalogue:
    """The instruments that a service knows, by id."""

    instruments: Mapping[str, Instrument]

    def find(self, instrument_id: str) -> Instrument:
        """The instrument, or an error that suggests the near match."""
        if instrument := self.instruments.get(instrument_id):
            return instrument
        near = difflib.get_close_matches(instrument_id.lower()[:64], self.instruments, n=1, cutoff=0.5)
        hint = f" Did you mean '{near[0]}'?" if near else ""
        raise InputError(f"Unknown instrument '{instrument_id}'.{hint} Known: {', '.join(self.instruments)}.")


@cache
def catalogue(extra_folder: Path | None = None) -> Catalogue:
    """The built-in instruments, and those in `extra_folder`, which may replace them."""
    if extra_folder is None:
        return Catalogue(_BuiltIn())
    if not extra_folder.is_dir():
        raise InputError(f"The instrument folder {extra_folder} does not exist.")
    own = {path.stem: Instrument(path) for path in sorted(extra_folder.glob("*.toml"))}
    return Catalogue(ChainMap(own, catalogue().instruments))  # type: ignore[arg-type]  # it is never written to


class _BuiltIn(Mapping[str, Instrument]):
    """Each is read when it is first asked for, so that a start does not pay for every satellite."""

    def __init__(self) -> None:
        self._paths = {path.stem: path for path in sorted(BUILT_IN_FOLDER.glob("*.toml"))}
        self._read: dict[str, Instrument] = {}

    def __getitem__(self, name: str) -> Instrument:
        if name not in self._paths:
            return _known_by_frequency(name)
        return self._read.get(name) or self._read.setdefault(name, Instrument(self._paths[name]))

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)


_IN_USE: WeakValueDictionary[str, Instrument] = WeakValueDictionary()  # instruments are compared by identity


@lru_cache(maxsize=64)
def _known_by_frequency(name: str) -> Instrument:
    if (document := definition_of(name)) is None:
        raise KeyError(name)
    return _IN_USE.setdefault(name, Instrument(Path(f"{name}.toml"), document))


def _document(path: Path) -> dict[str, Any]:
    """The file's keys over those of the instrument that it is `like`, with its `changes` made to the channels."""
    document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    if "like" not in document:
        return document
    like = document["like"]
    if not isinstance(like, str) or like not in list(catalogue().instruments):
        raise InputError(f"Instrument file {path}, like: {like!r} is not the id of a built-in instrument.")
    shared = _document(BUILT_IN_FOLDER / f"{like}.toml")
    if "coefficients" in shared:
        shared["coefficients"] = str(BUILT_IN_FOLDER / shared["coefficients"])
    changes, channels = document.pop("changes", []), shared["channels"]
    if changes and "channels" in document:
        raise InputError(f"Instrument file {path}: give either channels or changes, not both.")
    numbers = _numbered(channel.get("channel") for channel in channels)
    for change in changes if isinstance(changes, list) else [changes]:
        number = change.pop("channel", None) if isinstance(change, dict) else None
        if type(number) is not int or number not in numbers:
            raise InputError(f"Instrument file {path}, changes: each needs a channel, from {_span(numbers)}.")
        channels[numbers.index(number)] |= change
    return shared | document


def _read_definition(path: Path) -> _MicrowaveDefinition | _InfraredDefinition:
    if not _ID.fullmatch(path.stem):
        raise InputError(f"Instrument file {path}: its name is the id, so use lower-case letters, digits, _ . and -.")
    try:
        document = _document(path)
        return (_InfraredDefinition if "coefficients" in document else _MicrowaveDefinition).model_validate(document)
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"Instrument file {path} is not UTF-8 TOML: {error}.") from error
    except ValidationError as error:
        fault = error.errors()[0]
        where = " ".join(str(part + 1 if isinstance(part, int) else part) for part in fault["loc"])
        raise InputError(f"Instrument file {path}, {where}: {fault['msg']}.") from error


@lru_cache(maxsize=256)
def plausible_k(instrument: Instrument) -> dict[int, tuple[float, float]]:
    """Wide limits for each channel: rain, fire and a failing channel pass, and the retrieval judges those."""

    def limits(frequency_ghz: float, wavenumber: float) -> tuple[float, float]:
        if instrument.traits.sees_cloud_top.any():
            return 150, 320 if 620 < wavenumber < 720 else 400 if wavenumber > 2000 else 360
        if 54.5 < frequency_ghz < 66:  # opaque from either side, so as warm as some part of the air
            return 140, 340
        return 1 if instrument.looks_up else 45, 360

    channels = zip(instrument.channel_numbers, instrument.frequency_ghz, instrument.wavenumber, strict=True)
    return {channel: limits(frequency_ghz, wavenumber) for channel, frequency_ghz, wavenumber in channels}
