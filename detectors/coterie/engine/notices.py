"""Tells the user when the settings or the warm-up leave little or nothing to detect."""

from collections.abc import Callable

from coterie.alarms.events import Counters
from coterie.alarms.wording import once_in
from coterie.core.plural import count
from coterie.engine.detector import Detector
from coterie.settings.method import DEFAULT_WINDOW
from coterie.thresholds.online.rarity import rarity_in_snapshots

Option = Callable[[str], str]  # spells a setting's name as the user would type it


def notices(detector: Detector, counters: Counters, option: Option) -> list[str]:
    """Return what has hampered a detector so far, or else why it raised no alarm, with remedies."""
    if warnings := _blind_spots(detector, counters, option):
        return [f"warning: {warning}" for warning in warnings]
    reason = None if counters.alarms else _why_no_alarm(detector, option)
    return [f"no alarm: {reason}"] if reason else []


def _blind_spots(detector: Detector, counters: Counters, option: Option) -> list[str]:
    settings, warmup = detector.settings, detector.warmup
    step, window, bucket = warmup.step, detector.method.window.length, option("bucket")
    if not counters.edges:
        dropped = counters.muted_edges + counters.self_loops
        cause = f"all {dropped:,} were muted or self-loops; check {option('mute')} and the columns"
        return [f"no edge counted: {cause}"] if dropped else []
    if waiting := warmup.status():
        return [
            f"the input ended during warm-up, which needs {waiting['waiting_for']}; "
            f"try a shorter {bucket} or {option('warmup')}"
        ]
    if step < min(settings.window_lengths, default=0):
        return [f"no window fits into {count(step, 'snapshot')}; lower {option('min_window')}"]
    found = []
    if detector.watched < warmup.active / 4 and not settings.p0:
        found.append(
            f"warm-up took all but {count(detector.watched, 'snapshot')} with edges, and only "
            f"those could raise an alarm; try a shorter {bucket} or {option('warmup')}"
        )
    if not settings.p0 and window > DEFAULT_WINDOW and 4 * window > step:
        found.append(
            f"a window of {window} spans much of the {count(step, 'snapshot')}, which leaves "
            f"little to learn what is usual from; lower {option('max_window')} to "
            f"{max(DEFAULT_WINDOW, step // 8)} or less, or try a shorter {bucket}"
        )
    if blind_spot := detector.method.blind_spot():
        found.append(blind_spot)
    return found


def _why_no_alarm(detector: Detector, option: Option) -> str | None:
    highest, threshold = detector.highest, detector.policy.threshold()
    if highest is None or threshold is None:
        return None
    if highest <= 0:
        return f"nothing looked like a group; a longer {option('bucket')} finds slower ones"
    if detector.by_rarity:
        return (
            f"the rarest group comes {once_in(rarity_in_snapshots(highest))}; "
            f"lower {option('arl')} to that or less to hear of it"
        )
    return (
        f"the highest score was {highest:.3g}, against a threshold of "
        f"{threshold:.3g}; lower {option('arl' if detector.settings.arl else 'threshold')}"
    )
