"""`coterie threshold`."""

import json
from typing import Any

from coterie import calculate_threshold


def run_threshold(given: dict[str, Any], as_json: bool) -> None:
    reply = calculate_threshold(**given)
    print(json.dumps(reply) if as_json else f"Threshold {reply['threshold']} ({reply['source']})")
