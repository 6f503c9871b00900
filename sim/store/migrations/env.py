"""Alembic runs this on the connection that `sim.store.database` hands it, inside one transaction."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], transactional_ddl=True)
context.run_migrations()
