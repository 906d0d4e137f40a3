"""How often `coterie.detect`, with no settings, finds what sets generated rings apart.

python benchmarks/distinctive.py
"""

import sys
from pathlib import Path

import coterie

sys.path.append(str(Path(__file__).parents[1] / "tests"))  # for its network of ratings

import ratings

RINGS, ORDINARY_FILES = 50, 4


def planted(seed):
    """Returns whether the ring alarmed, its device came first, and its accuser was named."""
    rows = ratings.ratings(340, seed) + ratings.ring(296, seed=seed, device="d-17")
    alarms = coterie.detect(ratings.as_frame(rows + ratings.accusation(seed=seed))).alarms
    own = [alarm for alarm in alarms if ratings.RING[0] in alarm.community]
    findings = own[0].evidence.distinctive if own else []
    has_accuser = bool(own) and ratings.ACCUSER in own[0].community
    odd = [finding.member for finding in findings if "member" in finding]
    return (
        bool(own),
        [f.value for f in findings[:1]] == ["d-17"],
        has_accuser,
        odd == [ratings.ACCUSER],
    )


def main():
    alarmed, device, members, singled = map(sum, zip(*map(planted, range(RINGS)), strict=True))
    print(f"Rings that raised an alarm: {alarmed} of {RINGS}")
    print(f"The shared device is the first finding: {device} of {alarmed}")
    print(f"The accuser, and nobody else, stands apart: {singled} of the {members} that name it")
    frames = (
        ratings.as_frame(ratings.with_ordinary_groups(seed)) for seed in range(ORDINARY_FILES)
    )
    alarms = [alarm for frame in frames for alarm in coterie.detect(frame).alarms]
    found = sum(bool(alarm.evidence.distinctive) for alarm in alarms)
    print(f"Alarms on ordinary rows that have a finding: {found} of {len(alarms)}")


if __name__ == "__main__":
    main()
