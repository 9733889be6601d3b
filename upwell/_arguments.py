"""What the functions and the client take, in the forms that the services want."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from upwell._errors import InputError

if TYPE_CHECKING:
    import xarray as xr

FilePath = str | os.PathLike[str]
Paths = FilePath | Iterable[FilePath]
Levels = str | float | Iterable[float]


def opened(paths: Paths, stack: ExitStack) -> list[tuple[str | None, BinaryIO]]:
    several = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not several or not all(isinstance(path, str | os.PathLike) for path in several) or hasattr(paths, "dims"):
        raise InputError(f"Give the path of a file, or a list of paths; got {paths!r:.60}.")
    return [(Path(path).name, stack.enter_context(Path(path).expanduser().open("rb"))) for path in several]


def levels_text(levels: Levels) -> str:
    import numpy as np

    if isinstance(levels, str):
        return levels
    if getattr(levels, "units", None) is not None and hasattr(levels, "m_as"):
        levels = levels.m_as("hPa")
    return ",".join(map(str, np.ravel(levels if np.ndim(levels) == 0 else list(levels)).tolist()))  # type: ignore[arg-type]


def as_dataset(given: object) -> xr.Dataset:
    import xarray as xr

    if isinstance(given, xr.DataArray) and given.name:
        return given.to_dataset().assign_attrs(given.attrs)
    if not isinstance(given, xr.Dataset):
        advice = " Pass a file through upwell.read first." * isinstance(given, str | os.PathLike)
        raise InputError(f"Give an xarray.Dataset; got {type(given).__name__}.{advice}")
    return given
