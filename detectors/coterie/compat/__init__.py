"""Everything that reads what an earlier release stored."""

from coterie.compat.format1 import with_later_fields

__all__ = ["with_later_fields"]
