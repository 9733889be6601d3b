"""Observation files as items that fit into arrays."""

from collections.abc import Iterator
from dataclasses import replace

from pydantic import ValidationError

from app.errors import InvalidInput, Problem, problem_from_validation
from app.formats.observations import Item
from app.services.jobs.lifecycle import refuse_if_unusable
from app.services.jobs.options import FileOptions
from app.services.library.upload_report import Files
from app.services.requests.observations import check_viewing
from app.services.requests.retrieval import Observation, RetrievalRequest
from app.services.runtime import Runtime
from retrieval_core.radiation.instruments import Catalogue

_MENDABLE = ("missing", "value_error", "finite_number")


def regular_items(runtime: Runtime, files: Files, options: FileOptions) -> Iterator[Item]:
    """An item of the wrong shape becomes a failure. A value out of range is kept, for the user to mend or to mask."""
    refuse_if_unusable(options.read(runtime, files))
    for item in options.items(runtime, files):
        try:
            _check_types(item)
            views = [_with_channels(view, runtime.instruments()) for view in item.request.get("observations") or ()]
            yield replace(item, request=item.request | {"observations": views})
        except Problem as problem:
            yield Item({"label": item.request.get("label")}, item.place, item.error or problem)


def _check_types(item: Item) -> None:
    try:
        RetrievalRequest.model_validate(item.request)
    except ValidationError as error:
        if faults := [fault for fault in error.errors(include_url=False) if fault["type"] not in _MENDABLE]:
            raise problem_from_validation(faults) from None


def _with_channels(view: dict[str, object], instruments: Catalogue) -> dict[str, object]:
    try:
        observation = Observation.model_validate(view)
    except ValidationError as error:
        raise problem_from_validation(error.errors(include_url=False)) from None
    channels = observation.channels or check_viewing(observation, instruments, "observations")[1]
    fields = (observation, *(observation.neighbours or ()))
    for values in (
        observation.noise_k,
        *(one.brightness_temperature_k for one in fields),
        *(one.radiance for one in fields),
    ):
        if values is not None and len(values) != len(channels):
            raise InvalidInput.of("observations", f"there are {len(values)} values for {len(channels)} channels")
    return view | {"channels": channels}
