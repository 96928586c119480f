"""What a user can say about how an input file is to be read."""

from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import (
    AfterValidator,
    AliasChoices,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from altimetry.errors import suggest
from altimetry.formats.decode.epochs import is_time_unit
from altimetry.formats.decode.units import METRES, MICRORADIANS, unit_factor
from altimetry.formats.files import as_meant, is_url
from altimetry.formats.source import Source

ROLES = ("time", "date", "lon", "lat", "ssh", "sla", "mss", "slope", "azimuth", "pass", "cycle", "mission")
NumberType = Literal["int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "float32", "float64"]
ByteOrder = Literal["big", "little"]


def _no_url(path: Any) -> Any:
    if is_url(path):
        raise ValueError("only paths and sea_level_anomaly take URLs; download this file, and give its path")
    return path


def _url_or_path(address: Any, as_path: ValidatorFunctionWrapHandler) -> Path | str:
    return address.strip() if is_url(address) else as_path(address)


def _anchored(path: Path, info: ValidationInfo) -> Path:
    return as_meant(Path((info.context or {}).get("folder", Path.cwd()), path.expanduser()))


def _known_time_units(units: str) -> str:
    if not is_time_unit(units):
        raise ValueError(f'{units!r} is not understood; write it like "seconds since 1985-01-01"')
    return units


def _in_order(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError(f"write the lowest value first: [{ends[1]:g}, {ends[0]:g}]")
    return ends


Limits = Annotated[tuple[float, float], AfterValidator(_in_order)]
FilePath = Annotated[Path, BeforeValidator(_no_url), AfterValidator(_anchored)]
PathOrUrl = Annotated[FilePath, WrapValidator(_url_or_path), PlainSerializer(lambda address: address)]
TimeUnits = Annotated[str, AfterValidator(_known_time_units)]


class Settings(BaseModel):
    """A table of the config: unknown keys are faults, and letter case and stray spaces are forgiven."""

    # Defaults are validated so that 25 becomes 25.0, as when it is given: the keys of stages must not tell them apart.
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True, validate_default=True
    )

    @model_validator(mode="before")
    @classmethod
    def _tidied(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        tidy = {str(key).strip().lower(): value for key, value in table.items()}
        if len(tidy) < len(table):
            raise ValueError("a key is given twice, in different letter case; remove one")
        for name, field in cls.model_fields.items():
            kinds = field.annotation, *get_args(field.annotation)
            choices = [choice for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)]
            if isinstance(tidy.get(name), str) and tidy[name].strip().lower() in choices:  # else it may be a path
                tidy[name] = tidy[name].strip().lower()
        return tidy


class BinaryField(Settings):
    """One number in a binary record."""

    offset: int = Field(ge=0, description="Bytes from the start of the record.")
    type: NumberType = Field(description="How it is stored.")
    scale: float = Field(1.0, description="Multiplies it to give seconds, degrees or metres.")
    fill: float | None = Field(None, description="The stored value that means missing.")


class BinaryLimit(BinaryField):
    """A number in a binary record, and the values beyond which the record is rejected."""

    name: str = Field("", description="What the rejected records are counted under.")
    lowest: float | None = Field(None, description="The lowest good value, after scaling.")
    highest: float | None = Field(None, description="The highest good value, after scaling.")

    @model_validator(mode="after")
    def _has_ends(self) -> Self:
        if self.lowest is None and self.highest is None:
            raise ValueError("give lowest, highest or both")
        if self.lowest is not None and self.highest is not None:
            _in_order((self.lowest, self.highest))
        return self


class BinaryFlag(Settings):
    """A whole number in a binary record, whose bits reject the record."""

    offset: int = Field(ge=0, description="Bytes from the start of the record.")
    type: NumberType = Field(description="How it is stored.")
    mask: int | None = Field(None, ge=1, description="The bits that mean bad, such as `0b1100`; by default all.")
    name: str = Field("", description="What the rejected records are counted under.")

    @model_validator(mode="after")
    def _has_bits(self) -> Self:
        if self.type.startswith("float"):
            raise ValueError("a flag must be of an integer type; list a float under limits")
        if self.mask and self.mask.bit_length() > min(8 * _bytes_of(self.type), 63):
            raise ValueError(f"the mask {self.mask} has bits beyond its {self.type}")
        return self


def _bytes_of(kind: NumberType) -> int:
    return int(kind.lstrip("uintfloa")) // 8


class RecordLayout(Settings):
    """The record of a fixed-record binary file."""

    size: int = Field(ge=4, le=1_000_000, description="Bytes in a record.")
    header_bytes: int = Field(0, ge=0, description="Bytes before the first record.")
    byte_order: ByteOrder = Field("big", description="Order of bytes in a number.")
    epoch: datetime | date = Field(date(1970, 1, 1), description="The UTC date from which time counts.")
    time: BinaryField | None = Field(None, description="Time since the epoch.")
    time_fraction: BinaryField | None = Field(None, description="Added to the time, such as microseconds.")
    lon: BinaryField = Field(description="Longitude.")
    lat: BinaryField = Field(description="Latitude.")
    ssh: BinaryField = Field(description="Height above the ellipsoid.")
    pass_number: BinaryField | None = Field(None, description="Pass number.")
    corrections: list[BinaryField] = Field([], description="Subtracted from the height.")
    mss: BinaryField | None = Field(None, description="Mean surface; a height over 3 m from it is rejected.")
    flags: list[BinaryFlag] = Field([], description="Flags that reject a record.")
    limits: list[BinaryLimit] = Field([], description="Numbers that reject a record when out of limits.")

    @model_validator(mode="after")
    def _fields_fit(self) -> Self:
        lists: dict[str, list[Any]] = {"a correction": self.corrections, "a flag": self.flags, "a limit": self.limits}
        for name, field in [*self, *((name, field) for name, fields in lists.items() for field in fields)]:
            if isinstance(field, BinaryField | BinaryFlag) and field.offset + _bytes_of(field.type) > self.size:
                raise ValueError(f"{name} at offset {field.offset} ends beyond the record's {self.size} bytes")
        return self


class TextOptions(Settings):
    """What settles an ambiguous text table."""

    date_order: Literal["dmy", "mdy"] | None = Field(None, description="Text: order of dates such as 01/02/2024.")
    decimal: Literal[".", ","] | None = Field(None, description="Text: the decimal mark; by default detected.")
    missing_values: list[float] = Field([], description="Text: further numbers that mean missing.")


class ReadOptions(TextOptions):
    format: Literal["auto", "netcdf", "openadb", "level2", "rads", "text", "binary", "geosat_jgm3"] = Field(
        "auto", description="File format; `auto` goes by the content."
    )
    rate: Literal["1hz", "high"] = Field(
        "1hz", description="Level-2 products: `high` reads the 20 or 40 Hz records. Other files are read as they are."
    )
    mission: str | None = Field(None, min_length=1, description="Mission name; by default the one in the file.")
    ellipsoid: Literal["wgs84", "grs80", "topex"] | None = Field(
        None, description="Ellipsoid of the heights, or of `mean_surface`; by default the file's, else WGS84."
    )
    columns: dict[str, int | str] = Field(
        {},
        validation_alias=AliasChoices("columns", "variables"),
        description=f"Names, netCDF paths or column numbers (from 1) for any of {', '.join(ROLES)}; "
        "or a list of those roles in column order. Also spelt `variables`.",
    )
    limits: dict[str, Limits] = Field(
        {},
        description="For any variable or column, `[lowest, highest]`, outside which a record is rejected and counted: "
        "`{qual = [0, 0]}`.",
    )
    keep_flags: list[int] = Field(
        [],
        description="SWOT level 3: values of `quality_flag` whose pixels are kept all the same, such as the outliers "
        "`[5, 30]`. Heights then come from `ssha_unedited`.",
    )
    units: str | None = Field(None, description="Units of the heights or slopes, where the file states none.")
    time_units: TimeUnits | None = Field(None, description='Such as "seconds since 1985-01-01".')
    quantity: Literal["height", "anomaly"] | None = Field(None, description="What the values are, if misjudged.")
    mean_surface: FilePath | None = Field(None, description="A grid, in any format, to add to anomalies.")
    record: RecordLayout | Path | None = Field(
        None, description="Layout of a binary file, or a DGFI-TUM record map (.rmp)."
    )
    byte_order: ByteOrder | None = Field(None, description="Overrides the byte order of a binary layout or preset.")

    @field_validator("columns", mode="before")
    @classmethod
    def _by_role(cls, columns: Any) -> Any:
        if isinstance(columns, list):
            columns = {role: k for k, role in enumerate(columns, 1) if str(role).strip() not in ("", "-", "_")}
        if isinstance(columns, dict):
            columns = {str(role).strip().lower(): where for role, where in columns.items()}
            for role in set(columns) - set(ROLES):
                raise ValueError(f'{role!r} is no role ("-" skips a column); {suggest(role, ROLES)[:-1]}')
        return columns

    @field_validator("record", mode="before")
    @classmethod
    def _table_or_map(cls, record: Any, info: ValidationInfo) -> Any:
        """Settled here, so that a fault in a table is not also reported as a fault in a path."""
        if isinstance(record, str | Path):
            return _anchored(Path(record), info)
        return record if record is None else RecordLayout.model_validate(record)

    @field_validator("mean_surface", mode="wrap")
    @classmethod
    def _source_or_path(cls, surface: Any, as_path: ValidatorFunctionWrapHandler) -> Any:
        """`read_tracks` gives one that is open already."""
        return surface if isinstance(surface, Source) else as_path(surface)

    @field_validator("units")
    @classmethod
    def _known_units(cls, units: str | None) -> str | None:
        if units and unit_factor(units, METRES | MICRORADIANS) is None:
            raise ValueError(f"{units!r} is not known; use m, cm, mm, microradian or arcsec")
        return units

    @model_validator(mode="after")
    def _layout_given(self) -> Self:
        if self.format == "binary" and self.record is None:
            raise ValueError('format = "binary" needs a record table or map; see docs/own-files.md')
        return self
