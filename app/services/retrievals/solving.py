"""Requests in, answers out: the one path that single requests, batches and jobs share."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from pydantic import ValidationError

from app.errors import InvalidInput, Problem, Unavailable, problem_from
from app.services.calibrations.versions import active_calibrations
from app.services.coefficient_sets.lookup import coefficients_for
from app.services.library.refits import Refits
from app.services.operations import metrics
from app.services.requests.retrieval import RetrievalRequest
from app.services.requests.scenes import Located, locate
from app.services.retrievals.answers import Result, results_from
from app.services.retrievals.coalescing import Coalescer
from app.services.retrievals.first_guess import Guess, GuessFinder, Start, starts_of
from app.services.retrievals.identity import content_digest, number_repeats
from app.services.runtime import Runtime
from app.storage.database import insert_rows
from app.storage.retrievals import retrievals
from retrieval_core.arrays import take
from retrieval_core.errors import InputError
from retrieval_core.library import Library, Soundings
from retrieval_core.methods.base import Context
from retrieval_core.methods.registry import METHODS, find_method
from retrieval_core.results import Retrievals, Severity
from retrieval_core.retrieval import method_options, retrieve
from retrieval_core.scenes import Scenes

logger = logging.getLogger(__name__)

_CHUNK = 288  # items that a thread takes from request to answer; those of them that are alike are solved together


@dataclass(frozen=True)
class Outcomes:
    answers: list[dict[str, Any]]  # in the order of the items; a failure is {"label": ..., "error": {problem}}
    rows: list[dict[str, Any]]  # of the answers that are to be kept, for `store_retrievals`


@dataclass(frozen=True, slots=True)
class _Task:
    position: int
    item: Located[RetrievalRequest]
    guess: Guess | None


def retrieve_one(runtime: Runtime, request: RetrievalRequest) -> dict[str, Any]:
    """The answer, which has been stored if the request asks for that. A failure is raised."""
    if METHODS[request.method].poolable:
        # Only requests that need the same fits share a lane, so none waits for another's.
        views = tuple((part.instrument, part.elevation_deg, *(part.channels or ())) for part in request.observations)
        result = runtime.singleton(_coalescer).run((request.method, views), request)
    else:
        (result,) = _stored_results(runtime, [request])
    if isinstance(result, Problem):
        raise result
    return result.answer


def _coalescer(runtime: Runtime) -> Coalescer[RetrievalRequest, Result | Problem]:
    return Coalescer(partial(_stored_results, runtime), patience_s=0.1)


def _stored_results(runtime: Runtime, requests: list[RetrievalRequest]) -> list[Result | Problem]:
    results = _results(runtime, runtime.library(), requests)
    if rows := [result.row for result in results if isinstance(result, Result) and result.row]:
        runtime.database.change(insert_rows, retrievals, rows)
    return results


def retrieve_many(
    runtime: Runtime,
    items: Sequence[Any],
    defaults: Mapping[str, Any] | None = None,
    *,
    threads: int = 1,
    from_file: bool = False,
    repeats: Sequence[int] | None = None,
) -> Outcomes:
    """Answer items shaped as requests, whose missing fields come from `defaults`. This stores nothing.

    One item's failure leaves the others alone, and an item that is a `Problem` stands for one that could not be read.
    Only an outage of the database is raised. For a part of a file, `repeats` counts each item's equals before it.
    """
    library = runtime.library()

    def answer(chunk: Sequence[Any]) -> list[Result | Problem]:
        requests = [_validated(item, defaults or {}) for item in chunk]
        valid = [one for one in requests if isinstance(one, RetrievalRequest)]
        results = map(_identified, valid, _results(runtime, library, valid, from_file=from_file))
        return [request if isinstance(request, Problem) else next(results) for request in requests]

    chunks = _even_chunks(items)
    if threads > 1 and len(chunks) > 1:
        # One thread checks requests and writes answers while another is in the core, free of the interpreter lock.
        with ThreadPoolExecutor(threads, thread_name_prefix="batch") as pool:
            answered = list(pool.map(answer, chunks))
    else:
        answered = list(map(answer, chunks))
    outcomes, kept = Outcomes([], []), []
    for position, (item, result) in enumerate(zip(items, chain.from_iterable(answered), strict=True)):
        if isinstance(result, Problem):
            outcomes.answers.append({"label": _label_of(item), "error": result.document()})
            continue
        outcomes.answers.append(result.answer)
        if result.row:
            outcomes.rows.append(result.row)
            kept.append(repeats[position] if repeats else 0)
    number_repeats(zip(outcomes.rows, kept, strict=True))
    return outcomes


def _identified(request: RetrievalRequest, result: Result | Problem) -> Result | Problem:
    if isinstance(result, Result) and result.row:
        result.row["identity"] = content_digest(request, result.row)
    return result


def _validated(item: Any, defaults: Mapping[str, Any]) -> RetrievalRequest | Problem:
    if isinstance(item, RetrievalRequest | Problem):
        return item
    if not isinstance(item, Mapping):
        return InvalidInput(f"An item must be a retrieval request, as an object; got {item!r:.60}.")
    try:
        return RetrievalRequest.model_validate(
            {**item, **{name: value for name, value in defaults.items() if item.get(name) is None}}
        )
    except ValidationError as error:
        return problem_from(error)


def _label_of(item: Any) -> str | None:
    label = item.get("label") if isinstance(item, Mapping) else getattr(item, "label", None)
    return str(label) if type(label) in (str, int) else None


def _results(
    runtime: Runtime, library: Library, requests: Sequence[RetrievalRequest], *, from_file: bool = False
) -> list[Result | Problem]:
    guesses = GuessFinder(runtime, library, requests)
    results: dict[int, Result | Problem] = {}
    groups: dict[tuple[object, ...], list[_Task]] = defaultdict(list)
    for position, item in enumerate(locate(runtime, requests, from_file=from_file)):
        if isinstance(item, Problem):
            results[position] = item
            continue
        request = item.request
        try:
            if request.options:
                _check_options(request)
            guess = None if METHODS[request.method].needs_coefficients else guesses.find(item)  # a set has its own
        except Problem as problem:
            results[position] = problem
            continue
        alike = (request.method, repr(request.options), request.diagnostics, item.layout, type(guess))
        groups[alike].append(_Task(position, item, guess))
    for tasks in groups.values():
        results.update(_solve_apart(runtime, library, tasks))
    _count([result.answer for result in results.values() if isinstance(result, Result)])
    return [results[position] for position in range(len(requests))]


def _check_options(request: RetrievalRequest) -> None:
    try:
        method_options(find_method(request.method), request.options)
    except InputError as error:
        raise InvalidInput(str(error), field="options") from None


def _even_chunks(items: Sequence[Any]) -> list[Sequence[Any]]:
    count = math.ceil(len(items) / _CHUNK)
    return [items[number * len(items) // count : (number + 1) * len(items) // count] for number in range(count)]


def _solve_apart(runtime: Runtime, library: Library, tasks: list[_Task]) -> dict[int, Result | Problem]:
    """Solve tasks together. If that fails, halve them until the failure is pinned on those that cause it."""
    try:
        return _solve(runtime, library, tasks)
    except Unavailable:
        raise
    except Exception as error:
        if len(tasks) == 1:
            if not isinstance(error, Problem | InputError | ValidationError):
                logger.exception("A retrieval failed")
            return {tasks[0].position: problem_from(error)}
    half = len(tasks) // 2
    return _solve_apart(runtime, library, tasks[:half]) | _solve_apart(runtime, library, tasks[half:])


def _solve(runtime: Runtime, library: Library, tasks: list[_Task]) -> dict[int, Result | Problem]:
    results: dict[int, Result | Problem] = {}
    for rows, start in starts_of(runtime, [task.item for task in tasks], [task.guess for task in tasks]):
        results |= _solve_from(runtime, library, take(tasks, rows), start)
    return results


def _solve_from(runtime: Runtime, library: Library, tasks: list[_Task], start: Start) -> dict[int, Result | Problem]:
    request, items = tasks[0].item.request, [task.item for task in tasks]
    scenes, first_guess = start
    sets, failed = None, dict[int, Result | Problem]()
    if METHODS[request.method].needs_coefficients:
        sets = coefficients_for(runtime, scenes, [item.request for item in items])
        failed = {task.position: one for task, one in zip(tasks, sets, strict=True) if isinstance(one, Problem)}
        if len(failed) == len(tasks):
            return failed
        ready = np.array([task.position not in failed for task in tasks])
        tasks, items, scenes, first_guess, sets = take((tasks, items, scenes, first_guess, sets), ready)
    refit = partial(_refit, runtime, request, take(scenes, np.array([0])))
    key = (request.method, repr(request.options), items[0].layout)
    fitted = runtime.singleton(Refits).fitted_library(library, scenes, key, refit)
    calibrations = active_calibrations(runtime, library, scenes, fitted)
    source = fitted if METHODS[request.method].learns_from == "collocations" else library
    context = Context(source, first_guess, calibrations, sets, full_diagnostics=request.diagnostics == "full")
    found = _with_inherited_soundings(retrieve(scenes, request.method, request.options, context), tasks)
    if first_guess and scenes.forecast:
        named = zip(found.provenance, first_guess.source, strict=True)
        found = replace(found, provenance=[own | {"forecast_ids": source["ids"]} for own, source in named])
    _count_misfits(scenes, found)
    answered = results_from(
        items, scenes, found, {"library_revision": library.revision, "fit_revision": fitted.revision}
    )
    return failed | {task.position: result for task, result in zip(tasks, answered, strict=True)}


def _refit(runtime: Runtime, request: RetrievalRequest, scene: Scenes, library: Library) -> None:
    """Leave with the library all that such a request has fitted from its collocations."""
    calibrations = active_calibrations(runtime, library, scene)
    if METHODS[request.method].learns_from == "collocations":
        retrieve(scene, request.method, request.options, Context(library, calibrations=calibrations))


def _with_inherited_soundings(found: Retrievals, tasks: list[_Task]) -> Retrievals:
    """What went into a retrieval that served as first guess went into this one too; verification must know."""
    provenance = list(found.provenance)
    for row, task in enumerate(tasks):
        source = provenance[row].get("first_guess") or {}
        if isinstance(task.guess, Soundings) and source.get("kind") == "retrieval":
            together = [*provenance[row].get("sounding_ids", ()), *task.guess.sounding_ids[0]]
            provenance[row] = provenance[row] | {"sounding_ids": list(dict.fromkeys(together))}
    return replace(found, provenance=provenance)


def _count(answers: list[dict[str, Any]]) -> None:
    for labels, count in Counter((answer["method"], answer["quality"]["flag"]) for answer in answers).items():
        metrics.RETRIEVALS.labels(*labels).inc(count)


def _count_misfits(scenes: Scenes, found: Retrievals) -> None:
    """A channel that is a kelvin or two off hides in any one fit, and shows in the mean of many."""
    counted = found.used & ((found.flags < Severity.BAD) & scenes.is_measured)[:, None]
    sums_k = np.sum(scenes.measured_k - found.simulated_k, axis=0, where=counted)
    for name, count, sum_k in zip(scenes.column_names, counted.sum(axis=0).tolist(), sums_k.tolist(), strict=True):
        if count:
            fits, misfit_k = metrics.of_channel(name)
            fits.inc(count)
            misfit_k.inc(sum_k)
