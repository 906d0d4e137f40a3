"""`coterie threshold`."""

import json
from typing import Any

from rich.console import Console
from rich.table import Table

from coterie import Settings
from coterie.compiling import announce_compiling
from coterie.durations import UNITS
from coterie.thresholds import calibrate
from coterie_service.cli.output import note


def run_threshold(given: dict[str, Any], as_json: bool) -> None:
    settings = Settings.parse(given)
    announce_compiling(note)
    reply = calibrate(settings, thorough=True)
    if as_json:
        print(json.dumps(reply))
        return
    notes = reply["notes"]
    if reply["threshold"] is None:
        print(f"Threshold: from history: {notes['history']}.")
    else:
        print(f"Threshold: {reply['threshold']:.4f} ({reply['source']})")
    if reply["arl"]:
        spacing = f"{_count(reply['arl'])} snapshots{_span(reply['arl'], settings)}"
        print(f"A false alarm about every {spacing}")
    if delay := reply["delay"]:
        snapshots = f"{delay['mean']:.1f} ± {delay['standard_error']:.1f} snapshots"
        print(f"Detection delay: {snapshots}{_span(delay['mean'], settings)}")
    elif "delay" in notes:
        print(f"Detection delay: {notes['delay']}")

    table = Table("Source", "Threshold", "ARL from", "ARL to", "Note", box=None, pad_edge=False)
    estimates = {name: reply[name] for name in ("theorem", "bound", "simulation")}
    for name, estimate in estimates.items():
        cells = ["", "", ""]
        if estimate:
            limits = (estimate["arl_lower"], estimate["arl_upper"])
            cells = [f"{estimate['threshold']:.4f}", *map(_count, limits)]
        table.add_row(name, *cells, notes[name])
    print()
    Console().print(table)


def _count(arl: float | None) -> str:
    return "" if arl is None else format(arl, ",.0f" if arl < 1e10 else ".2g")


def _span(snapshots: float, settings: Settings) -> str:
    if settings.bucket_us is None:
        return ""
    length = snapshots * settings.bucket_us
    unit = next((unit for unit in "ydhm" if length >= UNITS[unit]), "s")
    return f" ({length / UNITS[unit]:.3g}{unit})"
