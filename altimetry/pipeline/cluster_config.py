"""The `[compute]` table of a job."""

from typing import Literal

from pydantic import Field

from altimetry.formats.options import Settings


class Compute(Settings):
    """Where the work runs. Results do not depend on it."""

    scheduler: Literal["auto", "synchronous", "threads"] = Field("auto", description="How tasks are run.")
    workers: int | None = Field(None, ge=1, description="Workers; by default one for each core.")
