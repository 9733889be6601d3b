"""A running service, with Datasets for answers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from time import sleep
from typing import TYPE_CHECKING, Any, BinaryIO, Literal
from urllib.parse import quote

from upwell._arguments import Levels, as_dataset, levels_text
from upwell._errors import InputError, ServiceError, plain_errors
from upwell._reporting import finished, progress_bar

if TYPE_CHECKING:
    import httpx
    import numpy as np
    import xarray as xr

    Time = str | datetime | np.datetime64
    Place = str | tuple[float, float]

_POLL_S = 0.25


class Client:
    """The service at `url`. On its own machine no `key` is needed. Times are UTC unless they name a zone."""

    def __init__(self, url: str = "http://localhost:8000", key: str | None = None, *, timeout_s: float = 300) -> None:
        if not url.startswith(("http://", "https://")):
            raise InputError(f"The address must start with http:// or https://; got {url!r}.")
        self.url, self._key, self._timeout_s = url.rstrip("/"), key, timeout_s

    def __repr__(self) -> str:
        return f"upwell.Client({self.url!r})"

    def interpolate(self, latitude: float, longitude: float, time: Time, *, levels: Levels = "native") -> xr.Dataset:
        """The sounding at any place and time, from what is stored around it. It has no `profile` dimension."""
        query = {"latitude": float(latitude), "longitude": float(longitude), "time": _time_text(time)}
        return self._dataset("/v1/interpolations", **query, levels=levels_text(levels)).isel(profile=0)

    def cross_section(
        self, start: Place, end: Place, time: Time, *, points: int = 41, levels: Levels = "standard"
    ) -> xr.Dataset:
        """Soundings between two stations or (latitude, longitude) pairs, wherever data are in reach."""
        ends = {"from": _joined(start), "to": _joined(end)}
        query = {"time": _time_text(time), "points": points, "levels": levels_text(levels)}
        return self._dataset("/v1/cross-sections", **ends, **query)

    def time_height(
        self,
        station_id: str,
        *,
        start: Time | None = None,
        end: Time | None = None,
        step_h: float = 3,
        levels: Levels = "standard",
    ) -> xr.Dataset:
        """Soundings over a station through time: by default, the two days up to its latest data."""
        query = {"start": _time_text(start), "end": _time_text(end), "step_h": step_h, "levels": levels_text(levels)}
        return self._dataset(f"/v1/stations/{quote(station_id, safe='')}/time-height", **query)

    def retrievals(
        self,
        *,
        bbox: Sequence[float] | None = None,
        start: Time | None = None,
        end: Time | None = None,
        station_id: str | None = None,
        instrument: str | None = None,
        method: str | None = None,
        flag: str | Sequence[str] | None = None,
        levels: Levels = "native",
    ) -> xr.Dataset:
        """The stored retrievals that match, oldest first. `bbox` is west, south, east, north."""
        query = {"bbox": None if bbox is None else _joined(bbox), "start": _time_text(start), "end": _time_text(end)}
        query |= {"station_id": station_id, "instrument": instrument, "method": method, "levels": levels_text(levels)}
        return self._dataset("/v1/retrievals", **query, flag=flag).isel(profile=slice(None, None, -1))

    @plain_errors()
    def retrieve(
        self,
        radiances: xr.Dataset,
        *,
        levels: Levels = "native",
        method: str = "auto",
        diagnostics: Literal["summary", "full"] = "summary",
        store: bool = False,
        progress: bool = True,
    ) -> xr.Dataset:
        """As `upwell.retrieve`, as a job of the service, with its library, forecasts and workers."""
        from app.formats.datasets.radiances import Radiances
        from app.serialisation import json_bytes
        from retrieval_core.radiation.instruments import catalogue

        given = Radiances(as_dataset(radiances), catalogue(None))
        items = list(given.items())
        body = json_bytes({"items": [item.request for item in items]})
        query = {"levels": levels_text(levels), "method": method, "diagnostics": diagnostics, "store": store}
        address = f"/v1/jobs/{self._json('POST', '/v1/jobs', params=query, content=body)['id']}"
        self._await_job(address, len(items), progress)
        soundings = self._dataset(f"{address}/results")
        if soundings.sizes["profile"] != len(items):
            raise ServiceError(f"The job was cancelled. What it had finished is at {self.url}{address}/results.")
        # The service was told neither why a profile is empty nor what was noted on reading it.
        theirs = soundings["remarks"].values.tolist() if "remarks" in soundings else [""] * len(items)
        remarks = [
            item.error.detail if item.error else " | ".join(filter(None, (remark, *item.notes)))
            for item, remark in zip(items, theirs, strict=True)
        ]
        return finished(soundings.assign(remarks=("profile", remarks)), given.rows)

    def _await_job(self, address: str, total: int, progress: bool) -> None:
        try:
            with progress_bar("Retrieving", total, progress) as advance:
                while True:
                    job = self._json("GET", address)
                    advance(job["progress"]["retrieved"] + job["progress"]["failed"])
                    if job["finished_at"]:
                        return
                    sleep(_POLL_S)
        except KeyboardInterrupt:
            with suppress(ServiceError):
                self._json("POST", f"{address}/cancel")
            raise

    @plain_errors()
    def _dataset(self, path: str, **query: Any) -> xr.Dataset:
        from app.formats.datasets.files import dataset_written_by

        def download(file: BinaryIO) -> None:
            given = {name: value for name, value in query.items() if value is not None}
            with self._answer("GET", path, "application/x-netcdf", params=given | {"format": "netcdf"}) as answer:
                file.writelines(answer.iter_bytes())

        return dataset_written_by(download)

    def _json(self, verb: str, path: str, **request: Any) -> Any:
        with self._answer(verb, path, "application/json", **request) as answer:
            answer.read()
            return answer.json()

    @contextmanager
    def _answer(self, verb: str, path: str, media_type: str, **request: Any) -> Iterator[httpx.Response]:
        import httpx

        headers = {"Authorization": f"Bearer {self._key}"} if self._key else {}
        try:
            with httpx.stream(verb, self.url + path, headers=headers, timeout=self._timeout_s, **request) as answer:
                status, sent = answer.status_code, answer.headers.get("content-type", "nothing")
                if sent == "application/problem+json":
                    answer.read()
                    detail = answer.json()["detail"]
                    raise InputError(detail) if status == 422 else ServiceError(detail, status)
                if not answer.is_success or sent != media_type:
                    wrong = f"{self.url}{path} answered {status} with {sent}, not with {media_type}"
                    raise ServiceError(f"{wrong}. Is it an Upwell service of this version?", status)
                yield answer
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise ServiceError(f"{self.url} did not answer: {error}. Is `upwell serve` running there?") from None


def _time_text(time: Time | None) -> str | None:
    import numpy as np

    if time is None or isinstance(time, str):
        return time
    if isinstance(time, datetime):
        return time.isoformat()
    if np.asarray(time).dtype.kind != "M":
        raise InputError(f"Give a time as a datetime or in ISO 8601; got {time!r:.60}.")
    return str(np.asarray(time).astype("datetime64[us]"))


def _joined(numbers: str | Sequence[float]) -> str:
    return numbers if isinstance(numbers, str) else ",".join(str(float(number)) for number in numbers)
