"""Format 2. Stores depend on it, so change the schema with a new file, never here.

Checkpoints of format 1 stay as they are. Each is replaced at its session's next change.
"""

revision = "2"
down_revision = "1"


def upgrade() -> None:
    pass
