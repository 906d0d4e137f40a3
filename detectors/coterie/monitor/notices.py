"""Says so when the settings or the warm-up leave little or nothing to detect."""

from collections.abc import Callable

from coterie.alarms.wording import count, once_in
from coterie.calibration.rarity import spacing
from coterie.monitor.detector import Detector


def blind_spots(detector: Detector, option: Callable[[str], str]) -> list[str]:
    """As of now. Each names its remedy; `option` spells a setting's name."""
    settings, warmup, counters = detector.judge.settings, detector.warmup, detector.counters
    step, window, shorter = warmup.step, detector.method.window.length, option("bucket")
    if not counters.edges:
        dropped = counters.muted_edges + counters.self_loops
        cause = f"all {dropped:,} were muted or self-loops; check {option('mute')} and the columns"
        return [f"no edge counted: {cause}"] if dropped else []
    if waiting := warmup.status():
        return [
            f"the input ended during warm-up, which needs {waiting['waiting_for']}; "
            f"try a shorter {shorter} or {option('warmup')}"
        ]
    if step < min(settings.window_lengths, default=0):
        return [f"no window fits into {count(step, 'snapshot')}; lower {option('min_window')}"]
    found = []
    if detector.watched < warmup.active / 4 and not settings.p0:
        found.append(
            f"warm-up took all but {count(detector.watched, 'snapshot')} with edges, and only "
            f"those could raise an alarm; try a shorter {shorter} or {option('warmup')}"
        )
    if not settings.p0 and window > 32 and 4 * window > step:
        found.append(
            f"a window of {window} spans much of the {count(step, 'snapshot')}, which leaves "
            f"little to learn what is usual from; lower {option('max_window')} to "
            f"{max(32, step // 8)} or less, or try a shorter {shorter}"
        )
    if settings.method == "scan" and detector.nodes.count < 3:
        found.append("a group needs three nodes, and there are only two; check the columns")
    return found


def why_no_alarm(detector: Detector, option: Callable[[str], str]) -> str | None:
    highest, judge = detector.highest, detector.judge
    if detector.counters.alarms or highest is None or judge.threshold is None:
        return None
    if highest <= 0:
        return (
            f"no alarm: nothing looked like a group; a longer {option('bucket')} finds slower ones"
        )
    if judge.by_rarity:
        return (
            f"no alarm: the rarest group comes {once_in(spacing(highest))}; "
            f"lower {option('arl')} to that or less to hear of it"
        )
    return (
        f"no alarm: the highest score was {highest:.3g}, against a threshold of "
        f"{judge.threshold:.3g}; lower {option('arl' if judge.settings.arl else 'threshold')}"
    )
