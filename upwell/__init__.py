"""Sounder radiances in, atmospheric soundings out, as xarray Datasets.

>>> radiances = upwell.read("orbit.bufr")
>>> soundings = upwell.retrieve(radiances, levels="standard")
>>> soundings.temperature.sel(pressure=500)

What is heavy is imported by the first call that needs it.
"""

from upwell._client import Client
from upwell._errors import Error, InputError, ServiceError
from upwell._local import read, retrieve, simulate

__all__ = ["Client", "Error", "InputError", "ServiceError", "read", "retrieve", "simulate"]


def __getattr__(name: str) -> str:
    if name != "__version__":
        raise AttributeError(f"module 'upwell' has no attribute {name!r}")
    from app.version import VERSION

    return VERSION
