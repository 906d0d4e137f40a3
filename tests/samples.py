"""Small streams and settings that many tests share."""

TRIANGLE = [["ana", "bo"], ["bo", "cy"], ["ana", "cy"]]
# Two triangles in a row open an alarm; the window then drains and it resolves.
SMALL = {
    "method": "es",
    "nodes": 6,
    "size": 3,
    "p0": 0.1,
    "p1": 0.9,
    "threshold": 12,
    "max_window": 4,
}
# Settings under which any group that meets three times raises an alarm, with no warm-up.
KNOWN = {"nodes": 200, "p0": 0.001, "arl": 1000, "calibration": "bound", "max_window": 4}
ONE_ALARM = [{"edges": TRIANGLE}] * 2 + [{"edges": []}] * 14

EVERY_METHOD = [
    {"method": "mixture", "nodes": 12, "p0": 0.05, "p1": 0.7, "threshold": 9},
    {"method": "mixture", "nodes": 12, "p0": 0.05, "threshold": 9},
    {"method": "hmix", "nodes": 12, "p0": 0.05, "size": 4, "threshold": 18},
    {"method": "es", "nodes": 12, "p0": 0.05, "p1": 0.7, "size": 4, "threshold": 16},
    {
        "method": "es",
        "nodes": 12,
        "p0": 0.05,
        "p1": 0.7,
        "size": 4,
        "threshold": 16,
        "max_window": None,
    },
    {"method": "hmix", "size": 4, "warmup": 100, "arl": 5000},
    {"method": "scan", "nodes": 12, "p0": 0.05, "threshold": 9},
    {"method": "scan", "warmup": 100},
]


def label(settings):
    return "-".join(f"{name}={value}" for name, value in settings.items())


def timed(stream, start=1_772_442_000):
    """Snapshots as timestamped edges, a minute apart."""
    return [
        {"source": a, "target": b, "time": start + 60 * step + place % 60}
        for step, edges in enumerate(stream)
        for place, (a, b) in enumerate(edges)
    ]


def as_csv(rows):
    return "time,source,target\n" + "".join(
        f"{r['time']},{r['source']},{r['target']}\n" for r in rows
    )
