"""Restores a checkpoint of any released format."""

from coterie.alarms.attachments import Attachments
from coterie.compat import earlier_results, format1, format2
from coterie.core.checkpoint import VERSION, Checkpoint
from coterie.core.state import State, keys_required
from coterie.engine.pipeline import Pipeline
from coterie.limits import Limits

# Each converts a state of its format to the next format.
_CONVERTERS = {1: format1.to_format_2, 2: format2.to_format_3}


@keys_required()
def restore_pipeline(saved: Checkpoint, limits: Limits, attachments: Attachments) -> Pipeline:
    """Return the pipeline in a checkpoint.

    It gives the results that its own release would give, until `finish_upgrade` is called.

    Raises:
        InputError: The checkpoint lacks a key.
    """
    state = saved.state
    for version in range(saved.version, VERSION):
        state = _CONVERTERS[version](state)
    pipeline = Pipeline.restored(state, limits, attachments)
    return earlier_results.as_format_1(pipeline) if saved.version == 1 else pipeline


def host_state(saved: Checkpoint) -> State:
    """Return what the service saved beside a monitor. Formats 1 and 2 had it at the top level."""
    if saved.version >= 3:
        return dict(saved.state["host"])
    verdicts = saved.state["verdicts"] if saved.version == 2 else {}
    return {"recent": saved.state["recent"], "verdicts": verdicts}
