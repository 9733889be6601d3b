"""The reference benchmark as the core's own types, for runs that need no server."""

import csv
import gzip
from functools import cache, partial
from itertools import groupby
from pathlib import Path

import numpy as np

from retrieval_core.arrays import Array, concatenate, take
from retrieval_core.atmosphere.climatology import complete_profile
from retrieval_core.atmosphere.grid import interpolate
from retrieval_core.atmosphere.thermodynamics import mixing_ratio_from_dewpoint_gkg
from retrieval_core.calibration.fit import fit_calibration
from retrieval_core.calibration.model import Calibration
from retrieval_core.errors import InputError
from retrieval_core.library import Collocations, Library, Soundings
from retrieval_core.radiation.instruments import Instrument, catalogue
from retrieval_core.radiation.surface import SurfaceType
from retrieval_core.scenes import Observations, RadianceKind, Scenes, make_scenes

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
LAYER_DEPTH = 1 / 32  # in ln p: about 250 m
LAYERS = 72

# The table of cases, and the instruments that each track sends.
TRACKS = {
    "atms": ("satellite", ("atms_npp",)),
    "atovs": ("satellite", ("amsua_n19", "mhs_n19", "hirs4_n19")),
    "network": ("network", ("atms_npp",)),
    "fronts": ("fronts", ("vtpr",)),
    "profiler": ("station", ("profiler",)),
    "profiler_msu": ("station", ("profiler", "msu")),
    "hatpro": ("station", ("hatpro",)),
    "hatpro_atms": ("station", ("hatpro", "atms_npp")),
}

Row = dict[str, str]


def read_rows(path: Path) -> list[Row]:
    """The rows of a gzipped CSV file."""
    with gzip.open(path, "rt", newline="") as file:
        return list(csv.DictReader(file))


@cache
def reference_library() -> Library:
    """The benchmark's library. A sounding's id is `station@time`."""
    soundings = _soundings(read_rows(DATA / "benchmark/library/soundings.csv.gz"))
    tables = [read_rows(DATA / f"benchmark/library/{name}.csv.gz") for name in ("satellite", "station", "fronts")]
    rows = [row for table in tables for row in table]
    columns = list(dict.fromkeys(column for table in tables for column in table[0]))
    position = {name: index for index, name in enumerate(soundings.id)}
    ids = [f"{row['station_id']}@{row['time']}" for row in rows]
    scenes = scenes_from_rows(rows, columns, whole_instruments=True)
    nought = np.zeros(len(rows))
    return Library(1, soundings, Collocations(ids, np.array([position[name] for name in ids]), nought, nought, scenes))


@cache
def hyperspectral_pairs() -> Collocations:
    """ATMS and AIRS over the library's radiosondes. They are kept out of it, as in the benchmark."""
    rows = read_rows(DATA / "benchmark/library/hyperspectral.csv.gz")
    ids, row_of = [f"{row['station_id']}@{row['time']}" for row in rows], reference_library().soundings.row_of
    nought = np.zeros(len(rows))
    return Collocations(
        ids, np.array([row_of[name] for name in ids]), nought, nought, scenes_from_rows(rows, list(rows[0]))
    )


def default_calibrations(library: Library) -> dict[str, Calibration]:
    """The calibration that the service would apply to each instrument, fitted once for each library revision."""
    instruments = {view.instrument.id: view.instrument for view in library.collocations.scenes.observations}

    def fit(instrument: Instrument) -> Calibration | None:
        try:
            return fit_calibration(library, instrument).calibration
        except InputError:
            return None

    fits = {name: library.fits.get(("calibration", name), partial(fit, each)) for name, each in instruments.items()}
    return {name: calibration for name, calibration in fits.items() if calibration}


def case_rows(track: str) -> list[Row]:
    """What a client posts on a track."""
    name, instruments = TRACKS[track]
    return [
        {column: value for column, value in row.items() if ":" not in column or column.split(":")[0] in instruments}
        for row in read_rows(DATA / f"benchmark/cases/{name}.csv.gz")
    ]


def case_scenes(track: str) -> Scenes:
    """A track's cases. They are for scoring, never for choosing a setting."""
    rows = case_rows(track)
    return scenes_from_rows(rows, list(rows[0]))


def paired_scenes(instrument_id: str, kind: RadianceKind) -> Scenes:
    """Real antenna temperatures, or NASA's simulation of the same footprints."""
    part = ".simulated" if kind == RadianceKind.SIMULATED else ""
    rows = read_rows(DATA / f"measured/paired/{instrument_id}{part}.csv.gz")
    return scenes_from_rows(rows, list(rows[0]), kind=kind)


def case_truth_k(track: str) -> Array:
    """The true temperature of each case in the layers of `layer_means`."""
    rows = read_rows(DATA / f"benchmark/cases/{TRACKS[track][0]}.truth.csv.gz")
    return np.array([[row[f"layer_{layer}"] for layer in range(LAYERS)] for row in rows], float)


def track_pairs(library: Library, track: str) -> Collocations:
    """The library's collocations that have a track's channels, for cross-validation."""
    return library.collocations.seen_like(take(case_scenes(track), slice(0, 1)))


def layer_means(pressure_hpa: Array, values: Array) -> Array:
    """Means over the 72 layers of about 250 m above the surface, shape (profile, layer)."""
    samples_hpa = pressure_hpa[:, :1] * np.exp(-(np.arange(LAYERS * 8) + 0.5) * LAYER_DEPTH / 8)
    return interpolate(samples_hpa, pressure_hpa, values, hold_ends=True).reshape(-1, LAYERS, 8).mean(axis=2)


def rms_1km_k(error_k: Array) -> float:
    """The benchmark's main figure, from the errors of `layer_means`."""
    return float(np.sqrt(np.mean(error_k.reshape(len(error_k), -1, 4).mean(axis=2) ** 2)))


def scenes_from_rows(
    rows: list[Row], columns: list[str], *, whole_instruments: bool = False, kind: RadianceKind = RadianceKind.SIMULATED
) -> Scenes:
    """Clean rows of the observation table. `whole_instruments` gives every view all of its instrument's channels."""
    views: dict[tuple[str, float], dict[int, str]] = {}
    for column in columns:
        if ":" in column:
            name, _, place = column.partition(":")
            channel, _, elevation = place.partition("@")
            views.setdefault((name, float(elevation or 90)), {})[int(channel)] = column
    observations = []
    for (name, elevation_deg), names in views.items():
        instrument = catalogue().instruments.get(name)
        if instrument is not None:
            channels = instrument.channel_numbers if whole_instruments else tuple(names)
            measured_k = np.stack([_numbers(rows, names.get(channel, "")) for channel in channels], axis=1)
            angle_deg = np.full(len(rows), elevation_deg) if instrument.looks_up else _numbers(rows, "zenith_deg")
            if whole_instruments:
                angle_deg[np.isnan(measured_k).all(axis=1)] = np.nan
            observations.append(Observations(instrument, channels, angle_deg, brightness_temperature_k=measured_k))
    kinds = [SurfaceType[row["surface_type"].upper()] if row.get("surface_type") else np.nan for row in rows]
    return make_scenes(
        _times_s(rows),
        _numbers(rows, "latitude"),
        _numbers(rows, "longitude"),
        tuple(observations),
        station_id=[row.get("station_id") for row in rows],
        surface_type=kinds,
        surface_pressure_hpa=_numbers(rows, "surface_pressure_hpa"),
        elevation_m=_numbers(rows, "surface_elevation_m"),
        co2_ppmv=_numbers(rows, "co2_ppmv"),
        air_temperature_k=_numbers(rows, "surface_air_temperature_k"),
        relative_humidity_percent=_numbers(rows, "surface_relative_humidity_percent"),
        radiance_kind=kind,
    )


def _soundings(rows: list[Row]) -> Soundings:
    each = []
    for (station_id, time), group in groupby(rows, lambda row: (row["station_id"], row["time"])):
        levels = list(group)
        pressure_hpa, temperature_k = _numbers(levels, "pressure_hpa"), _numbers(levels, "temperature_k")
        water_gkg = mixing_ratio_from_dewpoint_gkg(pressure_hpa, _numbers(levels, "dewpoint_k"))
        time_s, latitude = _times_s(levels[:1]), _numbers(levels[:1], "latitude")
        moist_hpa = pressure_hpa[np.isfinite(water_gkg)]
        sounding = Soundings.uploaded(
            id=[f"{station_id}@{time}"],
            station_id=[station_id],
            time_s=time_s,
            latitude=latitude,
            longitude=(_numbers(levels[:1], "longitude") + 180) % 360 - 180,
            elevation_m=_numbers(levels[:1], "height_m"),
            is_radiosonde=np.array([levels[0]["kind"] == "radiosonde"]),
            measured_top_hpa=pressure_hpa[-1:],
            humidity_top_hpa=moist_hpa[-1:] if len(moist_hpa) else np.array([np.nan]),
            profiles=complete_profile(pressure_hpa, temperature_k, water_gkg, time_s[0], latitude[0]),
        )
        each.append(sounding)
    return concatenate(each)


def _numbers(rows: list[Row], column: str) -> Array:
    return np.array([row.get(column) or "nan" for row in rows], float)


def _times_s(rows: list[Row]) -> Array:
    return np.array([row["time"].rstrip("Z") for row in rows], "datetime64[s]").astype(float)
