"""Everything that reads what an earlier release stored. No other folder knows an old format.

A checkpoint is converted one format at a time, and then restored as any other is.
"""

from coterie.compat.checkpoints import host_state, restore_pipeline
from coterie.compat.format1_replay import finish_upgrade
from coterie.compat.records import fill_matrix_nulls, settings_agree, with_later_fields

__all__ = [
    "fill_matrix_nulls",
    "finish_upgrade",
    "host_state",
    "restore_pipeline",
    "settings_agree",
    "with_later_fields",
]
