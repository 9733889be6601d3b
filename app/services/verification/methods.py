"""Which method is best on this library."""

from collections.abc import Sequence

from app.services.calibrations.versions import active_calibrations
from app.services.runtime import Runtime
from app.services.verification.documents import CrossValidation, MethodScore, group_report
from retrieval_core.methods.registry import METHODS, find_method
from retrieval_core.verification.cross_validation import HoldOut, cross_validate, plan_folds, usual_instruments
from retrieval_core.verification.sampling import Sampling

# A coefficient set needs an anchor sounding for each scene, which is just what is held out.
_DEFAULT_METHODS = tuple(name for name, method in METHODS.items() if not method.needs_coefficients)
_YIELD_ALLOWANCE = 0.1


def rank_methods(
    runtime: Runtime,
    instrument_ids: Sequence[str],
    method_names: Sequence[str],
    sampling: Sampling,
    *,
    folds: int,
    most_pairs: int,
    hold_out: HoldOut | None,
) -> CrossValidation:
    """Run once for each library revision and set of arguments, so that asking again for the CSV costs nothing."""
    library = runtime.library()
    methods = tuple(find_method(name).name for name in dict.fromkeys(method_names)) or _DEFAULT_METHODS
    names = list(dict.fromkeys(instrument_ids)) or usual_instruments(library)
    instruments = [runtime.instruments().find(name) for name in names]
    plan = plan_folds(library, instruments, folds, most_pairs, hold_out)
    active = active_calibrations(runtime, library, plan.pairs.scenes)
    versions = tuple(calibration.id for calibration in active.values())
    key = (cross_validate, tuple(names), methods, folds, most_pairs, plan.hold_out, sampling, versions)
    scores = library.cross_validations.get(key, lambda: cross_validate(library, plan, methods, sampling, active))

    reports = {name: group_report({"method": name}, errors, sampling) for name, errors in scores.errors.items()}
    ranking = [
        MethodScore(
            method=name,
            usable_share=round(report.pairs / len(plan.pairs), 3) if report else 0,
            temperature_rms_k=report.temperature_rms_k if report else None,
            first_guess_temperature_rms_k=report.first_guess_temperature_rms_k if report else None,
            refusal=scores.refusals.get(name),
        )
        for name, report in ((name, reports.get(name)) for name in methods)
    ]
    ranking.sort(key=lambda score: (score.temperature_rms_k is None, score.temperature_rms_k))
    least_share = max(score.usable_share for score in ranking) - _YIELD_ALLOWANCE
    eligible = (score for score in ranking if score.temperature_rms_k is not None and score.usable_share >= least_share)
    return CrossValidation(
        library_revision=library.revision,
        instruments=names,
        hold_out=plan.hold_out,
        folds=len(plan.folds),
        pairs=len(plan.pairs),
        best=next((score.method for score in eligible), None),
        ranking=ranking,
        groups=[reports[score.method] for score in ranking if score.method in reports],
    )
