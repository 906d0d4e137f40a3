"""Everything that reads what an earlier release stored. No other folder knows an old format.

A checkpoint is converted one format at a time, and then restored as any other is.
"""

from coterie.compat.checkpoints import host_state, restore_pipeline
from coterie.compat.earlier_results import finish_upgrade
from coterie.compat.old_rows import rows_of_old_alarm
from coterie.compat.records import (
    MendSnapshots,
    replay_log,
    session_settings,
    settings_agree,
    with_later_fields,
)

__all__ = [
    "MendSnapshots",
    "finish_upgrade",
    "host_state",
    "replay_log",
    "restore_pipeline",
    "rows_of_old_alarm",
    "session_settings",
    "settings_agree",
    "with_later_fields",
]
