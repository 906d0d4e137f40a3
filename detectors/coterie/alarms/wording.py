"""An alarm in words, for terminals, logs and pages."""

from coterie.alarms.events import Alarm

MEMBERS_SHOWN = 20


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def when(time: str | None, step: int) -> str:
    return time.replace("T", " ").removesuffix("Z").removesuffix(":00") if time else f"step {step}"


def who(alarm: Alarm) -> str:
    more = len(alarm["community"]) - MEMBERS_SHOWN
    return ", ".join(alarm["community"][:MEMBERS_SHOWN]) + (f" and {more} more" if more > 0 else "")


def how_unusual(alarm: Alarm) -> str:
    evidence = alarm["evidence"]
    expected = float(format(evidence["expected_edges"], ".2g"))
    return (
        f"{evidence['observed_edges']} edges, {expected:g} expected; "
        f"score {alarm['statistic']:.1f}, threshold {alarm['threshold']:.1f}"
    )
