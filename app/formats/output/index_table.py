"""The indices that stand beside a drawn skew-T."""

from collections.abc import Iterator
from typing import Any

from app.formats.output.answers import Answer, part
from app.formats.output.spc import KNOTS_PER_M_S
from retrieval_core.atmosphere.convection import PARCEL_PREFIXES

_OF_PARCELS = {
    "CAPE, J/kg": "cape_j_kg",
    "  10th centile": "cape_low_j_kg",
    "  90th centile": "cape_high_j_kg",
    "CIN, J/kg": "cin_j_kg",
    "LCL, hPa": "lcl_pressure_hpa",
    "LFC, hPa": "lfc_pressure_hpa",
    "EL, hPa": "equilibrium_pressure_hpa",
}
_OF_THE_AIR = {
    "Precipitable water, mm": ("precipitable_water_mm", 1),
    "Lifted index, K": ("lifted_index_k", 1),
    "K index, °C": ("k_index_c", 0),
    "Total totals, K": ("total_totals_k", 0),
    "DCAPE, J/kg": ("downdraft_cape_j_kg", 0),
    "Lapse rate 0–3 km, K/km": ("lapse_rate_0_3km_k_km", 1),
    "Lapse rate 700–500, K/km": ("lapse_rate_700_500_k_km", 1),
    "Freezing level, m": ("freezing_level_m", 0),
    "Wet-bulb zero, m": ("wet_bulb_zero_m", 0),
    "Thickness 1000–500, m": ("thickness_1000_500_m", 0),
}
_OF_WINDS = {
    "Shear 0–1 km, kt": ("shear_0_1km_m_s", KNOTS_PER_M_S),
    "Shear 0–6 km, kt": ("shear_0_6km_m_s", KNOTS_PER_M_S),
    "Helicity 0–1 km, m²/s²": ("helicity_0_1km_m2_s2", 1.0),
    "Helicity 0–3 km, m²/s²": ("helicity_0_3km_m2_s2", 1.0),
}
_LINE_HEIGHT, _COLUMN_WIDTH = 1 / 29, 0.2


def write_indices(axes: Any, document: Answer) -> None:
    axes.set_axis_off()
    for line, (name, *cells) in enumerate(_lines(document)):
        top = 1 - line * _LINE_HEIGHT
        axes.text(0, top, name, va="top", fontsize=9, color="#555555")
        for from_right, cell in enumerate(reversed(cells)):
            axes.text(1 - from_right * _COLUMN_WIDTH, top, cell, ha="right", va="top", fontsize=9)


def _lines(document: Answer) -> Iterator[list[str]]:
    derived = part(document, "derived")

    def shown(key: str, digits: int = 0, factor: float = 1) -> str:
        if derived.get(key) is None:
            return "–"
        return f"{derived[key] * factor:z.{digits}f}".replace("-", "−") + "*" * (key in part(derived, "unobserved"))

    yield ["Parcel", "Surface", "Mixed", "MU"]
    for name, key in _OF_PARCELS.items():
        if key in derived:
            yield [name, *(shown(prefix + key) for prefix in PARCEL_PREFIXES)]
    yield [""]
    yield from ([name, shown(*quantity)] for name, quantity in _OF_THE_AIR.items())
    if hodograph := document.get("hodograph"):
        yield [""]
        yield ["Winds from the forecast" if hodograph["forecast"] else "Measured winds"]
        yield from ([name, shown(key, 0, factor)] for name, (key, factor) in _OF_WINDS.items())
    if derived.get("unobserved"):
        yield [""]
        yield ["* The prior's: no channel sees it"]
