"""`coterie threshold`, which calculates the threshold for an ARL or the ARL of a threshold."""

import json
from typing import Any

from rich.console import Console
from rich.table import Table

from coterie import Settings
from coterie.compiling import announce_compiling
from coterie.durations import UNITS
from coterie.thresholds import calibrate
from coterie_service.cli.output import note


@announce_compiling(note)
def run_threshold(given: dict[str, Any], as_json: bool) -> None:
    """Calibrate the `given` settings, and print the result as JSON or as sentences and a table."""
    settings = Settings.parse(given)
    calibration = calibrate(settings, thorough=True)
    if as_json:
        print(json.dumps(calibration))
        return
    _print_summary(calibration, settings)
    print()
    _print_estimates(calibration)


def _print_summary(calibration: Any, settings: Settings) -> None:
    notes = calibration["notes"]
    if calibration["threshold"] is None:
        print(f"Threshold: from history: {notes['history']}.")
    else:
        print(f"Threshold: {calibration['threshold']:.4f} ({calibration['source']})")
    if arl := calibration["arl"]:
        print(f"A false alarm about every {_format_arl(arl)} snapshots{_as_time(arl, settings)}")
    if delay := calibration["delay"]:
        snapshots = f"{delay['mean']:.1f} ± {delay['standard_error']:.1f} snapshots"
        print(f"Detection delay: {snapshots}{_as_time(delay['mean'], settings)}")
    elif "delay" in notes:
        print(f"Detection delay: {notes['delay']}")


def _print_estimates(calibration: Any) -> None:
    """Print what each way of calibrating gives, or why it gives nothing."""
    table = Table("Source", "Threshold", "ARL from", "ARL to", "Note", box=None, pad_edge=False)
    for source in ("theorem", "bound", "simulation"):
        cells = ["", "", ""]
        if estimate := calibration[source]:
            bounds = (estimate["arl_lower"], estimate["arl_upper"])
            cells = [f"{estimate['threshold']:.4f}", *map(_format_arl, bounds)]
        table.add_row(source, *cells, calibration["notes"][source])
    Console().print(table)


def _format_arl(arl: float | None) -> str:
    return "" if arl is None else format(arl, ",.0f" if arl < 1e10 else ".2g")


def _as_time(snapshots: float, settings: Settings) -> str:
    """Return how long so many snapshots last, as in ` (3.5d)`, or nothing without a bucket."""
    if settings.bucket_us is None:
        return ""
    length = snapshots * settings.bucket_us
    unit = next((unit for unit in "ydhm" if length >= UNITS[unit]), "s")
    return f" ({length / UNITS[unit]:.3g}{unit})"
