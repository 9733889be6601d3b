"""The options that `upwell retrieve` and `upwell watch` share."""

import os
from typing import Annotated

import typer

_SITE = "Ground radiometers"

Method = Annotated[str, typer.Option(help="For items that name none.")]
Levels = Annotated[str, typer.Option(help="native, standard, tovs, or pressures such as 850,700,500.")]
RadianceKind = Annotated[
    str | None, typer.Option(help="brightness, antenna or simulated.", show_default="as the file says")
]
Workers = Annotated[int | None, typer.Option(min=1, help="Processes.", show_default="one for each core")]
StationId = Annotated[str | None, typer.Option(help="A stored station.", rich_help_panel=_SITE)]
Latitude = Annotated[float | None, typer.Option(help="Degrees north.", rich_help_panel=_SITE)]
Longitude = Annotated[float | None, typer.Option(help="Degrees east.", rich_help_panel=_SITE)]
Elevation = Annotated[float | None, typer.Option(help="Above sea level.", rich_help_panel=_SITE)]
Radiometer = Annotated[
    str | None, typer.Option(help="The instrument id, if several fit the file.", rich_help_panel=_SITE)
]
UtcOffset = Annotated[float | None, typer.Option(help="For RPG and MTP-5 files in local time.", rich_help_panel=_SITE)]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
