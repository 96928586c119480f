"""What a user can say about how an input file is to be read."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class Settings(BaseModel):
    """A table of the config: unknown keys are faults."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class ReadOptions(Settings):
    format: Literal["auto", "netcdf", "openadb"] = Field("auto", description="File format; detected from the content.")
    mission: str | None = Field(None, min_length=1, description="Mission name; by default the one in the file.")
    ellipsoid: Literal["wgs84", "grs80", "topex"] | None = Field(
        None, description="Ellipsoid of the heights; by default the file's, or WGS84 if it names none."
    )
