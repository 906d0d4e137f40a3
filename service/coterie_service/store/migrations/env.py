"""Alembic runs this. `versions.upgrade` gives it a connection that is in a transaction."""

from alembic import context

from coterie_service.store.versions import VERSION_TABLE

context.configure(context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
