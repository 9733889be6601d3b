"""Absorption tables for infrared sounders, from the nodes that tools/fit_infrared.py fits."""

from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.errors import InputError
from retrieval_core.radiation.absorption.table import TABLE_PRESSURE_HPA, Absorber, AbsorptionTable


def infrared_table(path: Path) -> AbsorptionTable:
    """Spread the coefficients of ln k, stored as (knot, absorber, term, node), over the solver's pressures."""
    try:
        with np.load(path) as fit:
            shares = knot_shares(TABLE_PRESSURE_HPA, fit["knots_hpa"])
            return AbsorptionTable(
                coefficients=np.tensordot(shares, fit["log_absorption"], 1).astype(np.float32),
                node_channel=fit["node_channel"].astype(np.int64),
                node_weight=fit["node_weight"].astype(float),
                absorbers=(Absorber.OZONE,),
                logarithmic=True,
                co2_share=fit["co2_share"].astype(float),
                reference_co2_ppmv=float(fit["co2_ppmv"]),
            )
    except (KeyError, ValueError, EOFError, BadZipFile) as error:
        raise InputError(f"{path} does not hold coefficients as tools.fit_infrared writes them: {error}.") from error


def knot_shares(pressure_hpa: Array, knots_hpa: Array) -> Array:
    """Weights (pressure, knot) that interpolate linearly in ln p between rising knots, and hold beyond them."""
    columns = [np.interp(np.log(pressure_hpa), np.log(knots_hpa), unit) for unit in np.eye(len(knots_hpa))]
    return np.stack(columns, axis=1)
