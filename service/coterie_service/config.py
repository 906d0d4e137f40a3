"""The operator's configuration, from `COTERIE_*` environment variables."""

from dataclasses import fields
from typing import Annotated

from pydantic import Field, PositiveFloat, PositiveInt
from pydantic_settings import BaseSettings, SettingsConfigDict

from coterie import Limits


class LimitsConfig(BaseSettings):
    """The limits that the service and `coterie detect` share."""

    model_config = SettingsConfigDict(
        env_prefix="COTERIE_", env_ignore_empty=True, hide_input_in_errors=True
    )

    max_id_length: PositiveInt = Limits.max_id_length
    max_nodes: PositiveInt = Limits.max_nodes
    max_snapshot_edges: PositiveInt = Limits.max_snapshot_edges
    max_open_buckets: PositiveInt = Limits.max_open_buckets
    max_row_length: PositiveInt = Limits.max_row_length
    max_nesting: Annotated[int, Field(ge=4, le=200)] = Limits.max_nesting
    max_future_seconds: Annotated[float, Field(ge=0, le=1e11)] = 300

    @property
    def limits(self) -> Limits:
        return Limits(**{field.name: getattr(self, field.name) for field in fields(Limits)})


class Config(LimitsConfig):
    store: str = "memory"

    max_body_bytes: PositiveInt = 32 * 2**20
    max_sessions: PositiveInt = 100_000
    max_queued_requests: PositiveInt = 256
    max_metric_sessions: PositiveInt = 1000

    trace_steps: PositiveInt = 5000
    receipt_retention_seconds: PositiveFloat = 86_400
