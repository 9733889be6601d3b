"""How good the product is: retrievals against radiosondes, and methods against each other."""

from typing import Annotated, Any, Literal, get_args

from fastapi import APIRouter, Depends, Query, Request, Response

from app.api.dependencies import ADMIN, READER, BoxQuery, Service, TimeRangeQuery
from app.api.downloads import WRITERS, attachment
from app.api.responses import JsonResponse
from app.errors import InvalidInput
from app.services.requests.fields import Name
from app.services.requests.retrieval import MethodName
from app.services.verification import tables
from app.services.verification.documents import BandYield, CrossValidation, Grouping, MethodScore, Verification
from app.services.verification.methods import rank_methods
from app.services.verification.stored import Rules, verify
from app.storage.retrievals import Selection
from retrieval_core.calibration.collocation import Window
from retrieval_core.errors import InputError
from retrieval_core.results import Severity
from retrieval_core.verification.cross_validation import HoldOut
from retrieval_core.verification.sampling import Sampling
from retrieval_core.verification.statistics import GROSS_ERROR_K

router = APIRouter(prefix="/v1/verification", tags=["verification"])

_MOST_PRESSURES = 60
_ALSO_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}


async def _sampling(
    levels: Annotated[str | None, Query(description="Pressures in hPa, such as `850,500`. Default: standard")] = None,
    layers: Annotated[
        str | None, Query(description="Edges in hPa, such as `1000,500,100`. Default: every 110 hPa from 1000")
    ] = None,
) -> Sampling:
    usual = Sampling()
    return Sampling(
        _pressures("levels", levels, least=1) if levels and levels != "standard" else usual.levels_hpa,
        _pressures("layers", layers, least=2) if layers else usual.layer_edges_hpa,
    )


def _pressures(field: str, text: str, least: int) -> tuple[float, ...]:
    try:
        pressures_hpa = {float(part) for part in text.split(",")}
    except ValueError:
        pressures_hpa = set()
    if not (least <= len(pressures_hpa) <= _MOST_PRESSURES and all(1 <= each <= 1100 for each in pressures_hpa)):
        accepted = f"{least} to {_MOST_PRESSURES} different pressures from 1 to 1100 hPa, separated by commas"
        raise InvalidInput(f"{field} must be {accepted}; got {text[:80]!r}.", field=field)
    return tuple(sorted(pressures_hpa, reverse=True))


async def _groupings(
    group_by: Annotated[
        list[str] | None, Query(description=f"Any of {', '.join(get_args(Grouping))}; repeated, or joined by commas")
    ] = None,
) -> list[Grouping]:
    known: dict[str, Grouping] = {name: name for name in get_args(Grouping)}
    names = _split(group_by)
    if unknown := [name for name in names if name not in known]:
        raise InvalidInput(f"group_by must be among {', '.join(known)}; got {unknown[0][:80]!r}.", field="group_by")
    return [known[name] for name in names]


def _split(values: list[str] | None) -> list[str]:
    return list(dict.fromkeys(part.strip() for value in values or () for part in value.split(",") if part.strip()))


async def _wants_csv(
    request: Request,
    name: Annotated[Literal["json", "csv"] | None, Query(alias="format", description="Overrides Accept")] = None,
) -> bool:
    return name == "csv" if name else request.headers.get("accept", "").lower().startswith("text/csv")


SamplingQuery = Annotated[Sampling, Depends(_sampling)]
WantsCsv = Annotated[bool, Depends(_wants_csv)]


def _csv(text: str, name: str) -> Response:
    return attachment(text, WRITERS["csv"], name)


@router.get("", dependencies=[READER], response_model=Verification, responses=_ALSO_CSV)
def get_verification(
    runtime: Service,
    box: BoxQuery,
    times: TimeRangeQuery,
    sampling: SamplingQuery,
    group_by: Annotated[list[Grouping], Depends(_groupings)],
    as_csv: WantsCsv,
    method: MethodName | None = None,
    instrument: Annotated[Name | None, Query(description="Alone or among others")] = None,
    station_id: Annotated[Name | None, Query(description="Verify against this station's soundings alone")] = None,
    max_distance_km: Annotated[float, Query(ge=0, le=1000)] = 100,
    max_time_gap_min: Annotated[float, Query(ge=0, le=1440)] = 30,
    gross_error_k: Annotated[
        float, Query(gt=0, le=1000, description="Drop a pair that differs by more at any level")
    ] = GROSS_ERROR_K,
    worst_flag: Annotated[Literal["good", "suspect", "bad"], Query(description="Leave out what is worse")] = "suspect",
    against: Literal["radiosonde", "model"] = "radiosonde",
    average: Annotated[bool, Query(description="Average the retrievals around each sounding first")] = False,
    band_deg: Annotated[float, Query(ge=1, le=90, description="The width of a latitude band")] = 30,
    table: Annotated[Literal["errors", "lapse_rates", "yield"], Query(description="Which part, for CSV")] = "errors",
) -> Response:
    """Stored retrievals against stored radiosondes. None is verified against a sounding that went into it."""
    if instrument is not None:
        try:
            instrument = runtime.instruments().find(instrument).id
        except InputError as error:
            raise InvalidInput.of("instrument", str(error)) from None
    window, flag = Window(max_distance_km, 60 * max_time_gap_min), Severity[worst_flag.upper()]
    rules = Rules(window, sampling, gross_error_k, group_by, band_deg, flag, against, station_id, average)
    report = verify(runtime, Selection(box, times, method=method, instrument=instrument), rules)
    if not as_csv:
        return JsonResponse(report)
    if table == "yield":
        return _csv(tables.records_csv(BandYield, report.yield_by_latitude), "verification_yield")
    write = tables.errors_csv if table == "errors" else tables.lapse_rates_csv
    return _csv(write(report.groups, group_by), f"verification_{table}")


@router.get("/cross-validation", dependencies=[ADMIN], response_model=CrossValidation, responses=_ALSO_CSV)
def get_cross_validation(
    runtime: Service,
    sampling: SamplingQuery,
    as_csv: WantsCsv,
    instrument: Annotated[
        list[str] | None, Query(description="Used together; repeated, or joined by commas. Default: the commonest set")
    ] = None,
    method: Annotated[
        list[str] | None, Query(description="Likewise. Default: all that need no coefficient set")
    ] = None,
    folds: Annotated[int, Query(ge=2, le=10)] = 4,
    max_pairs: Annotated[int, Query(ge=10, le=5000, description="How many collocations are retrieved")] = 400,
    hold_out: Annotated[HoldOut | None, Query(description="Default: stations, if there is one for each fold")] = None,
    table: Annotated[Literal["ranking", "errors", "lapse_rates"], Query(description="Which part, for CSV")] = "ranking",
) -> Response:
    """Which method is best on this library: each retrieves collocations whose soundings were held out of it."""
    report = rank_methods(
        runtime, _split(instrument), _split(method), sampling, folds=folds, most_pairs=max_pairs, hold_out=hold_out
    )
    if not as_csv:
        return JsonResponse(report)
    if table == "ranking":
        return _csv(tables.records_csv(MethodScore, report.ranking), "cross_validation_ranking")
    write = tables.errors_csv if table == "errors" else tables.lapse_rates_csv
    return _csv(write(report.groups, ["method"]), f"cross_validation_{table}")
