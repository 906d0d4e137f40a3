"""Tells the user what ran, and when the settings or the warm-up leave little to detect."""

import math
from collections.abc import Callable

from coterie.alarms.events import Counters
from coterie.core.links import LARGEST_HOUSEHOLD, MOST_ACCOUNTS
from coterie.core.plural import count
from coterie.engine.coverage import what_ran
from coterie.engine.ensemble import Ensemble
from coterie.errors import shown
from coterie.reading.diagnostics import some_names
from coterie.settings import Settings, bucket_option
from coterie.settings.method import DEFAULT_WINDOW
from coterie.thresholds.online.rarity import rarity_in_snapshots

Option = Callable[[str], str]  # spells a setting's name as the user would type it
LOWEST_ARL = 2
UNMATCHED = "warning: no id has matched"


def notices(
    settings: Settings, detectors: Ensemble, counters: Counters, option: Option
) -> list[str]:
    """Return what has hampered a stream so far, or else why it raised no alarm, with remedies."""
    has_run = settings.spec.is_ensemble and detectors[0].warmup.done and counters.edges
    found = list(what_ran(detectors)) if has_run else []
    if warnings := _blind_spots(settings, detectors, counters, option):
        return found + [f"warning: {warning}" for warning in warnings]
    reason = None if counters.alarms else _why_no_alarm(settings, detectors, option)
    return [*found, f"no alarm: {reason}"] if reason else found


def mute_warnings(unmatched: list[str], counters: Counters, option: Option) -> list[str]:
    """Return a warning of the entries of `mute` that have matched no id, once edges have come."""
    if not (unmatched and (counters.edges or counters.muted_edges)):
        return []
    entries = some_names(list(map(shown, unmatched)))
    return [f"{UNMATCHED} {entries} in {option('mute')}; check the spelling"]


def link_notices(settings: Settings, common: list[str], option: Option) -> list[str]:
    """Return what `links` leaves out. `common` has the ids of the common values."""
    found = []
    if settings.links and settings.spec.is_ensemble:
        found.append(
            f"up to {LARGEST_HOUSEHOLD} accounts that share values are taken for a household, and "
            "raise no alarm"
        )
    elif settings.links:
        found.append(f"{option('method')} auto also finds slower rings, and passes over households")
    if common:
        found.append(
            f"a value stops being a link once about {MOST_ACCOUNTS:,} accounts have shared it: "
            f"{some_names(list(map(shown, common)))}"
        )
    return found


def _blind_spots(
    settings: Settings, detectors: Ensemble, counters: Counters, option: Option
) -> list[str]:
    detector, bucket = detectors[0], bucket_option(settings.spec, option)
    warmup, watched = detector.warmup, detectors.watched_by(detector)
    step, sooner = warmup.step, f"try a shorter {bucket}"
    if warmup.active > 2:
        sooner += f", or {option('warmup')} {max(1, warmup.active // 10)}"
    if not counters.edges:
        dropped = counters.muted_edges + counters.self_loops
        cause = f"all {dropped:,} were muted or self-loops; check {option('mute')} and the columns"
        return [f"no edge counted: {cause}"] if dropped else []
    if waiting := warmup.status():
        return [f"the input ended during warm-up, which needs {waiting['waiting_for']}; {sooner}"]
    if step < min(settings.window_lengths, default=0):
        return [f"no window fits into {count(step, 'snapshot')}; lower {option('min_window')}"]
    found = []
    if watched < warmup.active / 4 and not settings.p0:
        found.append(
            f"warm-up took all but {count(watched, 'snapshot')} with edges, and only "
            f"those could raise an alarm; {sooner}"
        )
    window = detector.method.window.length
    if not settings.p0 and window > DEFAULT_WINDOW and 4 * window > step:
        found.append(
            f"a window of {window} spans much of the {count(step, 'snapshot')}, which leaves "
            f"little to learn what is usual from; lower {option('max_window')} to "
            f"{max(DEFAULT_WINDOW, step // 8)} or less, or try a shorter {bucket}"
        )
    if blind_spot := detector.method.blind_spot():
        found.append(blind_spot)
    return found


def _why_no_alarm(settings: Settings, detectors: Ensemble, option: Option) -> str | None:
    scores, threshold = [d.highest for d in detectors if d.highest is not None], detectors.threshold
    if not scores or threshold is None:
        return None
    highest, by_rarity = max(scores), detectors[0].by_rarity
    if by_rarity and (arl := _rounded_down(rarity_in_snapshots(highest))) >= LOWEST_ARL:
        return (
            f"the rarest group comes once in {arl:,.0f} snapshots, so "
            f"{option('arl')} {arl:.0f} would raise an alarm for it"
        )
    if by_rarity or highest <= 0:
        if settings.spec.is_ensemble:
            return "nothing looked like a new group, at any pace"
        return f"nothing looked like a group; a longer {option('bucket')} finds slower ones"
    found = f"the highest score was {highest:.3g}, against a threshold of {threshold:.3g}"
    if settings.arl:
        return f"{found}; lower {option('arl')}"
    return f"{found}, so {option('threshold')} {_rounded_down(highest):g} would raise an alarm"


def _rounded_down(value: float) -> float:
    """Return a value with two significant digits that is below this one, and whole from 2 on."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    unit = max(1.0, unit) if value > LOWEST_ARL else unit
    return math.floor(value * (1 - 1e-9) / unit) * unit
