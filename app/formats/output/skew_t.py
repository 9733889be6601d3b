"""A sounding drawn on a skew-T log-p diagram."""

import io
import threading
import warnings
from typing import Any, Literal

import numpy as np

from app.formats.output.answers import Answer, column, origin_text, position_text, time_of
from retrieval_core.atmosphere.thermodynamics import ZERO_CELSIUS_K

BOTTOM_HPA, TOP_HPA = 1050.0, 100.0
_RED, _GREEN, _GREY = "#c0262d", "#1a7f45", "#555555"
_DRAWING = threading.Lock()  # matplotlib shares its fonts and settings between threads


def skew_t(document: Answer, image_format: Literal["png", "svg"]) -> bytes:
    with _DRAWING, warnings.catch_warnings():
        from matplotlib.figure import Figure
        from metpy.plots import SkewT

        warnings.filterwarnings("ignore", "Glyph .* missing")  # a label in a script that the font lacks
        figure = Figure(figsize=(8, 8.4), dpi=110)
        diagram = SkewT(figure, rotation=45, rect=(0.09, 0.1, 0.86, 0.8), aspect="auto")
        _draw_background(diagram, document)
        _draw_profile(diagram.ax, document)
        _write_captions(figure, document)
        image = io.BytesIO()
        figure.savefig(image, format=image_format)
    return image.getvalue()


def _draw_background(diagram: Any, document: Answer) -> None:
    from metpy.units import units

    # An Antarctic sounding lies to the left of the usual frame: slide it in steps of ten degrees.
    lean_k = 36 * np.log(1000 / column(document, "pressure_hpa"))
    shown = column(document, "pressure_hpa") >= TOP_HPA
    leftmost_c = np.nanmin((column(document, "temperature_k") + lean_k)[shown], initial=np.inf) - ZERO_CELSIUS_K
    left_c = min(-40, 10 * np.floor(leftmost_c / 10) - 10)
    diagram.ax.set(xlim=(left_c, left_c + 90), ylim=(BOTTOM_HPA, TOP_HPA))
    thin = {"linewidths": 0.6, "alpha": 0.45, "linestyles": "solid"}
    diagram.plot_dry_adiabats(t0=np.arange(left_c, 200, 10) * units.degC, colors="#c98a3d", **thin)
    diagram.plot_moist_adiabats(t0=np.arange(-20, 41, 5) * units.degC, colors="#4d86b8", **thin)
    diagram.plot_mixing_lines(colors=_GREEN, linewidths=0.6, alpha=0.45, linestyles="dotted")
    diagram.ax.axvline(0, color="#4d86b8", linewidth=1, linestyle="dashed")
    diagram.ax.grid(color="#cccccc", linewidth=0.6)
    diagram.ax.set(xlabel="Temperature (°C)", ylabel="Pressure (hPa)")


def _draw_profile(axes: Any, document: Answer) -> None:
    pressure_hpa, height_m = column(document, "pressure_hpa"), column(document, "height_m")
    celsius, error_k = column(document, "temperature_k") - ZERO_CELSIUS_K, column(document, "temperature_error_k")
    marker = "o" if len(pressure_hpa) < 20 else None
    axes.plot(celsius, pressure_hpa, color=_RED, linewidth=2, marker=marker, markersize=3, label="Temperature")
    if np.isfinite(error_k).any():
        band = (celsius - error_k, celsius + error_k)
        axes.fill_betweenx(pressure_hpa, *band, color=_RED, alpha=0.18, linewidth=0, label="± 1 standard error")
    dewpoint_c = column(document, "dewpoint_k") - ZERO_CELSIUS_K
    axes.plot(dewpoint_c, pressure_hpa, color=_GREEN, linewidth=2, marker=marker, markersize=3, label="Dewpoint")
    if ground_hpa := document.get("surface", {}).get("pressure_hpa") or document.get("surface_pressure_hpa"):
        axes.axhspan(ground_hpa, max(ground_hpa, BOTTOM_HPA), color="#d8cfc0", zorder=1.9)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.065), ncols=3, fontsize=9, frameon=False)

    for height_km in (1, 2, 3, 6, 9, 12, 15) if len(pressure_hpa) else ():
        at_hpa = np.exp(np.interp(1000 * height_km, height_m, np.log(pressure_hpa), left=np.nan, right=np.nan))
        if at_hpa > TOP_HPA:
            where = axes.get_yaxis_transform()
            axes.text(0.002, at_hpa, f"– {height_km} km", transform=where, va="center", fontsize=8, color=_GREY)


def _write_captions(figure: Any, document: Answer) -> None:
    names = [document[key][:32] for key in ("label", "station_id") if document.get(key)]
    title = "   ".join([*names, position_text(document)])
    facts = [f"{time_of(document):%Y-%m-%d %H:%M} UTC", origin_text(document)]
    flag = document.get("quality", {}).get("flag")
    if flag:
        facts.append(f"Quality: {flag}")
    printable = "".join(filter(str.isprintable, title))  # control characters are not allowed in SVG
    figure.text(0.09, 0.955, printable, fontsize=13, fontweight="bold", parse_math=False)
    figure.text(0.09, 0.92, "  ·  ".join(facts), fontsize=10, color=_RED if flag in ("suspect", "bad") else _GREY)
