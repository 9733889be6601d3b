"""Reading, retrieving and simulating in this process, by the same services as the `upwell` command."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

from upwell._arguments import FilePath, Levels, Paths, as_dataset, levels_text, opened
from upwell._errors import InputError, plain_errors
from upwell._reporting import finished, logger, progress_bar, report_failures, with_coordinates

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike


@plain_errors()
def read(
    paths: Paths,
    *,
    merge: bool = False,
    radiance_kind: Literal["brightness", "antenna", "simulated"] | None = None,
    latitude: float | None = None,
    longitude: float | None = None,
    elevation_m: float | None = None,
    station_id: str | None = None,
    radiometer: str | None = None,
    utc_offset_h: float | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """The fields of view in one or more instrument files, as `brightness_temperature(profile, channel)`.

    `merge` combines the instruments of one satellite on the widest footprint. A ground radiometer's file needs its
    `latitude` and `longitude`, or a `station_id` of the database that `retrieve` will be given. A field of view that
    cannot be used keeps its place, and `failure` says why.
    """
    from app.formats.datasets.radiances import radiances_dataset
    from app.services.jobs.options import FileOptions
    from app.services.runtime import Runtime
    from app.services.standalone.reading import regular_items
    from app.settings import Settings

    site = {"station_id": station_id, "latitude": latitude, "longitude": longitude, "elevation_m": elevation_m}
    reading = {"radiometer": radiometer, "utc_offset_h": utc_offset_h, "radiance_kind": radiance_kind, "merge": merge}
    options, items = FileOptions.model_validate(site | reading), []
    # Reading never connects to the runtime's database.
    with Runtime(Settings()) as runtime, ExitStack() as stack, progress_bar("Reading", None, progress) as advance:
        for item in regular_items(runtime, opened(paths, stack), options):
            items.append(item)
            advance(len(items))
    report_failures([item.error.detail for item in items if item.error], len(items), "failure")
    return radiances_dataset(items)


@plain_errors()
def retrieve(
    radiances: xr.Dataset,
    *,
    levels: Levels = "native",
    method: str = "auto",
    forecast: Paths | None = None,
    database: FilePath | None = None,
    diagnostics: Literal["summary", "full"] = "summary",
    options: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """A sounding for each profile of `radiances`, in order, laid out as in Upwell's netCDF files.

    `levels` is `native`, `standard`, `tovs`, or pressures in hPa. `forecast` names GRIB or netCDF files to start from,
    which are not kept. `database` is the SQLite file or the URL of a library; without one, the built-in climatology
    is the only prior. `options` are the method's. A profile that fails keeps its place, and `remarks` says why.
    """
    from threadpoolctl import threadpool_limits

    from app.formats.datasets.files import dataset_written_by
    from app.formats.datasets.radiances import Radiances
    from app.services.jobs.foreground import retrieve_items
    from app.services.jobs.options import FileOptions
    from app.services.standalone.runtimes import borrowed_runtime

    chosen = FileOptions.model_validate({"method": method, "levels": levels_text(levels), "diagnostics": diagnostics})
    dataset = as_dataset(radiances)
    with ExitStack() as stack:
        forecasts = [] if forecast is None else opened(forecast, stack)
        runtime = stack.enter_context(borrowed_runtime(None if database is None else os.fspath(database), forecasts))
        given = Radiances(dataset, runtime.instruments())
        extra = {"options": dict(options)} if options else {}
        items = (replace(item, request=item.request | extra) for item in given.items())
        advance = stack.enter_context(progress_bar("Retrieving", given.rows.count, progress))
        stack.enter_context(threadpool_limits(1))  # the matrices are so small that threads only hinder
        soundings = dataset_written_by(
            lambda file: retrieve_items(
                runtime, items, chosen, file, "netcdf", on_progress=lambda done, _: advance(done)
            )
        )
    soundings = finished(soundings, given.rows)
    if forecasts and "forecast" not in getattr(soundings.get("first_guess_kind"), "values", ()):
        logger.warning("No sounding started from the forecast. Check that it covers their time and place.")
    return soundings


@plain_errors()
def simulate(
    soundings: xr.Dataset,
    instrument: str,
    *,
    zenith_deg: ArrayLike | None = None,
    elevation_deg: ArrayLike | None = None,
    channels: Iterable[int] | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """What `instrument` would measure in each sounding, without noise or bias, laid out as `read` gives it.

    An angle is one number, or one for each sounding. By default a satellite looks straight down, and a ground
    radiometer straight up.
    """
    import numpy as np

    from app.formats.datasets.radiances import radiances_dataset
    from app.formats.datasets.soundings import Atmospheres
    from app.services.operations.compiling import announcing_compilation
    from app.services.standalone.simulating import simulated_item
    from app.settings import Settings
    from retrieval_core.radiation.instruments import catalogue

    instruments, given = catalogue(Settings().instruments_directory), Atmospheres(as_dataset(soundings))
    count, looks_up = given.rows.count, instruments.find(instrument).looks_up
    name, angle, other = (
        ("elevation_deg", elevation_deg, zenith_deg) if looks_up else ("zenith_deg", zenith_deg, elevation_deg)
    )
    if other is not None:
        raise InputError(f"{instrument} looks {'up' if looks_up else 'down'}, so give its angle as {name}.")
    if np.size(angle) not in (1, count):  # type: ignore[arg-type]
        raise InputError(f"{name} has {np.size(angle)} values for {count} soundings.")  # type: ignore[arg-type]
    angles = np.broadcast_to(np.ravel(angle), count).tolist()  # type: ignore[arg-type]
    viewing = {"instrument": instrument, "channels": None if channels is None else np.array(list(channels)).tolist()}
    items = []
    with announcing_compilation(), progress_bar("Simulating", count, progress) as advance:
        for scene, angle_deg in zip(given.requests(), angles, strict=True):
            items.append(simulated_item(scene, viewing | {name: angle_deg}, instruments))
            advance(len(items))
    report_failures([item.error.detail for item in items if item.error], count, "failure")
    return with_coordinates(radiances_dataset(items), given.rows)
