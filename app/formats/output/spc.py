"""The text format of the Storm Prediction Center, as SHARPpy reads it."""

import re

import numpy as np

from app.formats.output.answers import Answer, column, origin_text, position_text, time_of
from retrieval_core.atmosphere.thermodynamics import ZERO_CELSIUS_K

MISSING = -9999.0
TOP_HPA = 1.0  # two decimals cannot keep higher levels apart
KNOTS_PER_M_S = 3600 / 1852
HEADINGS = "   LEVEL       HGHT       TEMP       DWPT       WDIR       WSPD"


def spc_text(document: Answer) -> bytes:
    table = np.column_stack(
        [
            column(document, "pressure_hpa").round(2),
            column(document, "height_m"),
            column(document, "temperature_k") - ZERO_CELSIUS_K,
            column(document, "dewpoint_k") - ZERO_CELSIUS_K,
            column(document, "wind_direction_deg"),
            column(document, "wind_speed_m_s") * KNOTS_PER_M_S,
        ]
    )
    table = table[(table[:, 0] >= TOP_HPA) & (np.diff(table[:, 0], prepend=np.inf) < 0)]
    # The title is split at spaces: a name, the time, and the position.
    name = document.get("label") or document.get("station_id") or position_text(document)
    title = re.sub(r"[^\w.-]+", "_", name, flags=re.ASCII)[:40]
    position = f"{document['latitude']:.4f},{document['longitude']:.4f}"
    rows = (",".join(f"{value:10.2f}" for value in row) for row in np.nan_to_num(table, nan=MISSING))
    header = ["%TITLE%", f" {title}   {time_of(document):%y%m%d/%H%M} {position}", "", HEADINGS, "-" * 67, "%RAW%"]
    quality = f"; quality {document['quality']['flag']}" if "quality" in document else ""
    return "\n".join([*header, *rows, "%END%", "", f"{origin_text(document)}{quality}", ""]).encode()
