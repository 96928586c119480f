"""The `[compute]` table of a job. Text for a batch script is limited to characters that a shell leaves alone."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from altimetry.errors import suggest
from altimetry.formats.decode.options import Settings

# For each batch system, its class in dask-jobqueue (by name, since only the engine may import that), and the keyword
# by which that class takes the account to charge.
BATCH_SYSTEMS = {"slurm": ("SLURMCluster", "account"), "pbs": ("PBSCluster", "account")}
BATCH_SYSTEMS["torque"] = BATCH_SYSTEMS["pbs"]
SCHEDULERS = ("auto", "synchronous", "threads", "local", *BATCH_SYSTEMS)
PLAIN_WORD = r"\w[\w.,:@/+=-]*"


def _form(pattern: str, example: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text, re.ASCII):
            raise ValueError(f"{text!r} cannot go into a batch script; write it like {example}")
        return text

    return AfterValidator(check)


def _known_scheduler(name: str) -> str:
    if name.lower() not in SCHEDULERS and not re.fullmatch(r"(tcp|tls)://[\w.:\[\]-]+:\d+", name):
        raise ValueError(
            f'{name!r} is neither a scheduler nor an address like "tcp://host:8786"; {suggest(name, SCHEDULERS)[:-1]}'
        )
    return name.lower()


def _as_text(value: Any) -> Any:
    """TOML reads an unquoted 01:00:00 as a time, and an account may be a number."""
    return value if isinstance(value, list | dict | None) else str(value)


Word = Annotated[str, BeforeValidator(_as_text), _form(PLAIN_WORD, '"name-1", with no spaces or quotes')]
WallTime = Annotated[str, BeforeValidator(_as_text), _form(r"(\d+-)?\d+(:\d\d){0,2}", '"02:00:00"')]
Size = Annotated[str, _form(r"\d+(\.\d+)? ?[kKMGT]i?B?", '"8GB"')]
Directive = Annotated[str, _form(rf"--?{PLAIN_WORD}( {PLAIN_WORD})?", '"--qos=long"')]


class Compute(Settings):
    """Where the work runs. Results do not depend on it."""

    scheduler: Annotated[str, AfterValidator(_known_scheduler)] = Field(
        "auto", description=f"One of {', '.join(f'`{name}`' for name in SCHEDULERS)}, or `tcp://host:port`."
    )
    workers: int | None = Field(
        None,
        ge=1,
        le=10_000,
        description="Workers, of one core each; by default this machine's cores, or one batch job's.",
    )
    adaptive: bool = Field(False, description="Clusters: scale between `min_workers` and `workers` with the work.")
    min_workers: int = Field(1, ge=0, description="Workers that adaptive scaling keeps.")
    queue: Word | None = Field(None, description="Batch queue or partition.")
    account: Word | None = Field(None, description="Account to charge.")
    walltime: WallTime = Field("02:00:00", description="Time limit of each batch job.")
    cores: int = Field(1, ge=1, le=1024, description="Cores, and so workers, in each batch job.")
    memory: Size | None = Field(None, description="Memory of each batch job; by default 3 GB a core.")
    interface: Word | None = Field(None, description="Network interface for a batch cluster, such as `ib0`.")
    directives: list[Directive] = Field([], description='Further batch options, such as `"--qos=long"`.')
    modules: list[Word] = Field([], description="Environment modules that each batch job loads.")
    tls: bool = Field(True, description="Encrypt and authenticate a local or batch cluster with a throw-away key.")
    wait_minutes: float = Field(720, gt=0, description="How long to wait whenever a cluster has no worker.")
    dashboard_port: int = Field(
        0, ge=0, le=65535, description="Loopback port of dask's dashboard; 0 for none, or without `tls` for any."
    )

    @model_validator(mode="after")
    def _range_is_ordered(self) -> Self:
        if self.workers and self.min_workers > self.workers:
            raise ValueError("min_workers exceeds workers; lower it")
        return self

    @property
    def clustered(self) -> bool:
        return self.scheduler not in ("auto", "synchronous", "threads")

    @property
    def batch(self) -> bool:
        return self.scheduler in BATCH_SYSTEMS
