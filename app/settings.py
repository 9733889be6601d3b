"""Settings, read from UPWELL_* environment variables. docs/reference/operations.md lists them."""

from typing import Annotated, Literal

from pydantic import DirectoryPath, Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

MEGABYTE = 1_000_000


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="UPWELL_", env_ignore_empty=True, frozen=True)

    database_url: str = Field("sqlite:///upwell.db", repr=False)
    database_timeout_s: float = Field(30, gt=0)
    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    workers: int = Field(1, ge=1)

    admin_key: SecretStr | None = None
    open_access: Literal["none", "reader", "client"] = "none"
    trust_loopback: bool = True
    cors_origins: Annotated[tuple[str, ...], NoDecode] = ()

    instruments_directory: DirectoryPath | None = None
    first_guess_max_age_h: float = Field(48, gt=0)
    collocation_max_distance_km: float = Field(100, gt=0)
    collocation_max_time_gap_h: float = Field(3, gt=0)

    max_request_mb: float = Field(32, gt=0)
    max_upload_mb: float = Field(1000, gt=0)
    max_expanded_mb: float = Field(1000, gt=0)
    body_timeout_s: float = Field(30, gt=0)
    max_batch_items: int = Field(10_000, ge=1)
    max_concurrent_requests: int = Field(128, ge=1)

    dask_scheduler: str | None = None
    job_workers: int = Field(1, ge=0)
    job_lease_s: float = Field(15, gt=0)

    retention_days: float | None = Field(None, gt=0, le=36_500)
    forecast_retention_days: float | None = Field(None, gt=0, le=36_500)
    fed_retention_days: float = Field(4, gt=0, le=365)
    shutdown_timeout_s: int = Field(30, ge=0)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("cors_origins", mode="before")
    @classmethod
    def _split_at_commas(cls, value: object) -> object:
        return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value

    @property
    def max_request_bytes(self) -> int:
        return int(self.max_request_mb * MEGABYTE)

    @property
    def max_upload_bytes(self) -> int:
        return int(self.max_upload_mb * MEGABYTE)

    @property
    def max_expanded_bytes(self) -> int:
        return int(self.max_expanded_mb * MEGABYTE)
