"""Prometheus metrics. docs/reference/operations.md lists them."""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from operator import itemgetter
from pathlib import Path
from typing import Any

import psutil
from prometheus_client import REGISTRY, CollectorRegistry, Counter, Gauge, Histogram, generate_latest, multiprocess
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from app.errors import Unavailable
from app.services.runtime import Runtime
from app.storage.monitoring import latest_figures

REQUESTS = Counter("upwell_http_requests", "Requests answered", ["method", "route", "status"])
REQUEST_SECONDS = Histogram(
    "upwell_http_request_duration_seconds",
    "From the start of a request to the end of its answer",
    ["method", "route"],
    buckets=(0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30, 120),
)
REQUESTS_IN_PROGRESS = Gauge("upwell_http_requests_in_progress", "Requests being served", multiprocess_mode="livesum")
RETRIEVALS = Counter("upwell_retrievals", "Retrievals made, by method and quality flag", ["method", "flag"])
_CHANNEL = ["instrument", "channel"]
CHANNEL_FITS = Counter("upwell_channel_fits", "Measured values that were fitted in a usable retrieval", _CHANNEL)
CHANNEL_MISFIT_K = Gauge(
    "upwell_channel_misfit_kelvin_sum",
    "The sum of their measured less fitted values",
    _CHANNEL,
    multiprocess_mode="sum",
)
UPLOADED_ITEMS = Counter("upwell_uploaded_items", "Items of uploads, by what became of them", ["kind", "status"])
_MONITORED: list[tuple[str, str, Callable[[dict[str, Any]], float | None]]] = [
    ("upwell_channel_bias_kelvin", "Measured less expected from forecasts, in the latest scenes", itemgetter("bias_k")),
    ("upwell_channel_noise_kelvin", "The channel's own noise in those", itemgetter("noise_k")),
    ("upwell_channel_ailing", "1 while it is noisy or has jumped", lambda channel: channel["status"] != "sound"),
]


@cache
def of_channel(name: str) -> tuple[Counter, Gauge]:
    """The count and the sum of the misfits of `instrument:channel`."""
    return CHANNEL_FITS.labels(*name.split(":")), CHANNEL_MISFIT_K.labels(*name.split(":"))


def exposition(runtime: Runtime) -> bytes:
    """All metrics in Prometheus's text format, summed over this server's worker processes."""
    registry = CollectorRegistry()
    if directory := os.environ.get("PROMETHEUS_MULTIPROC_DIR"):
        _forget_dead_workers(directory)
        multiprocess.MultiProcessCollector(registry)
    else:
        registry.register(REGISTRY)
    registry.register(_DatabaseState(runtime))
    return generate_latest(registry)


def _forget_dead_workers(directory: str) -> None:
    """A worker that was killed cannot withdraw its requests in progress, and uvicorn has no hook for its death."""
    for path in Path(directory).glob("gauge_live*.db"):
        if not psutil.pid_exists(pid := int(path.stem.rpartition("_")[2])):
            with suppress(FileNotFoundError):  # another worker was first
                multiprocess.mark_process_dead(pid, directory)


class _DatabaseState(Collector):
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def collect(self) -> Iterator[GaugeMetricFamily]:
        try:
            revision, feeds = self._runtime.library_revision(), self._runtime.database.query(latest_figures)
        except Unavailable:
            revision, feeds = None, []
        yield GaugeMetricFamily("upwell_database_up", "1 if the database answers", value=revision is not None)
        if revision is not None:
            yield GaugeMetricFamily("upwell_library_revision", "Moves with every change to the library", value=revision)
        labels = ["instrument", "radiance_kind", "channel"]
        for name, meaning, figure in _MONITORED:
            family = GaugeMetricFamily(name, meaning, labels=labels)
            for feed, channels in feeds:
                for channel in channels:
                    if (value := figure(channel)) is not None:
                        family.add_metric([*feed, str(channel["channel"])], value)
            yield family
