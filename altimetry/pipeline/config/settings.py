"""The settings of a job. docs/config.md is made from these models."""

import re
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, field_validator, model_validator

from altimetry.formats.decode.options import FilePath, PathOrUrl, ReadOptions, Settings
from altimetry.pipeline.config.compute import Compute
from altimetry.region import Nodes, Projection, Region
from altimetry.version import FORMAT_VERSION

MAX_NODES = 500_000_000
LATITUDE_LIMIT = 85  # beyond it the Mercator map, on which tiles are laid out, stretches too fast
WIDEST_MARGIN_KM = 1000  # enough to reach the pole from there
OnError = Literal["stop", "skip"]
Method = Literal["biharmonic", "collocation", "sandwell1987"]


Patterns = Annotated[list[PathOrUrl], BeforeValidator(lambda v: [v] if isinstance(v, str | Path) else v)]


def _word_or_path(value: Any) -> Any:
    """Forgive the letter case of "none" and "auto". A file of such a name is written "./none"."""
    return value.strip().lower() if isinstance(value, str) and value.strip().lower() in ("none", "auto") else value


_WORD_FIRST = Field(union_mode="left_to_right"), BeforeValidator(_word_or_path), PlainSerializer(str, when_used="json")
FileOrNone = Annotated[Literal["none"] | FilePath, *_WORD_FIRST]
FileOrWord = Annotated[Literal["auto", "none"] | FilePath, *_WORD_FIRST]


def _listed_cycles(value: Any) -> Any:
    """
    >>> _listed_cycles("1-3, 7"), _listed_cycles(4)
    ([1, 2, 3, 7], [4])
    """
    if not isinstance(value, str):
        return [value] if isinstance(value, int) else value
    ranges = [re.fullmatch(r"\s*(\d{1,4})\s*(?:-\s*(\d{1,4})\s*)?", part) for part in value.split(",")]
    runs = [range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0) for found in ranges]
    if not all(runs):
        raise ValueError(f'{value[:40]!r} is not understood; write cycles like "1-12, 15"')
    return [cycle for run in runs for cycle in run]


def _in_order(days: tuple[date, date]) -> tuple[date, date]:
    if days[0] > days[1]:
        raise ValueError("write the earlier day first")
    return days


def _short_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,99}", name, re.ASCII):
        raise ValueError(f'{name[:40]!r} is no collection\'s name; write it like "swot" or "SWOT_L2_LR_SSH_EXPERT_D"')
    return name


Collection = Annotated[str, AfterValidator(_short_name)]
Dates = Annotated[tuple[date, date], AfterValidator(_in_order)]
Cycles = Annotated[list[Annotated[int, Field(ge=0)]], BeforeValidator(_listed_cycles)]


class RegionSettings(Settings):
    """The area to grid, in degrees. 170..190 and 170..-170 mean the same."""

    west: float = Field(ge=-360, le=360, description="Western longitude.")
    east: float = Field(ge=-360, le=540, description="Eastern longitude.")
    south: float = Field(ge=-LATITUDE_LIMIT, le=LATITUDE_LIMIT, description="Southern latitude.")
    north: float = Field(ge=-LATITUDE_LIMIT, le=LATITUDE_LIMIT, description="Northern latitude.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        self.limits()
        return self

    def limits(self) -> Region:
        return Region.of(self.west, self.east, self.south, self.north)


class Input(ReadOptions):
    """One block for each mission or kind of file."""

    paths: Patterns = Field(
        min_length=1, description="Files or globs, relative to the config, or URLs; `**` spans folders."
    )
    collection: Collection | None = Field(
        None,
        description="What [`altimetry fetch`](getting-data.md#fetching) downloads: a name of ours, such as `swot`, or "
        "NASA's own. Without `paths`, the files go into `data/COLLECTION`.",
    )
    dates: Dates | None = Field(None, description="The first and the last day to fetch: `[2024-01-01, 2024-06-30]`.")
    cycles: Cycles = Field([], description='The cycles to fetch: `[1, 2, 5]`, or `"1-12"`.')
    on_error: OnError | None = Field(None, description="Overrides the job's `on_error` for this block.")
    slope_sigma_urad: float | None = Field(
        None, gt=0, description="Uncertainty of one flight's slopes: Seasat 2, GEOS-3 10, others from their noise."
    )
    altitude_km: float | None = Field(
        None,
        ge=0,
        le=2000,
        description="Of a nadir altimeter, whose heights are corrected for the slope of the surface; by default the "
        "mission's. 0 applies no correction.",
    )
    noise_m: float | None = Field(None, ge=0.001, le=100, description="White noise of one height; else estimated.")
    ocean_variability_m: float | None = Field(
        None, ge=0, le=100, description="Size of the eddies, the same everywhere; else estimated as a map."
    )
    orbit_error_m: float | None = Field(None, ge=0.001, le=100, description="Size of the orbit error; else estimated.")
    correlated_noise_m: float | None = Field(
        None, ge=0, le=100, description="Size of noise that is correlated over a few km; else estimated."
    )
    coast_error_m: float | None = Field(
        None, ge=0, le=100, description="Size, at the shore, of the error that land causes; else estimated."
    )
    roll_error_m: float | None = Field(
        None, ge=0, le=100, description="Swaths: tilt that calibration leaves, at the outer edge; else estimated."
    )
    phase_error_m: float | None = Field(
        None, ge=0, le=100, description="Swaths: offset, tilt and bend that it leaves on each side; else estimated."
    )

    @model_validator(mode="before")
    @classmethod
    def _with_a_folder(cls, table: Any) -> Any:
        named = {str(key).strip().lower(): value for key, value in table.items()} if isinstance(table, dict) else {}
        if "paths" in named or not isinstance(named.get("collection"), str):
            return table
        return table | {"paths": f"data/{named['collection'].strip()}"}

    @model_validator(mode="after")
    def _selects_in_a_collection(self) -> Self:
        if (self.dates or self.cycles) and not self.collection:
            raise ValueError("dates and cycles say what to fetch of a collection; name one, or remove them")
        return self


class Output(Settings):
    """Where results go."""

    directory: FilePath = Field(Path("out"), validate_default=True, description="Folder, relative to the config.")


class Edit(Settings):
    """Editing, in the `tracks` stage."""

    margin_km: float = Field(
        100, ge=0, le=WIDEST_MARGIN_KM, description="Data this far outside the region still count."
    )
    max_gap_km: float = Field(25, gt=0, description="No slope is taken across a longer gap.")
    spike_sigmas: float = Field(5, ge=2, description="A height this many deviations from its neighbours is a spike.")
    max_noise_m: float = Field(1.5, gt=0, description="Noisier passes are rejected.")


class Slopes(Settings):
    """Stacking and filtering, in the `slopes` stage."""

    filter_km: float = Field(30, ge=0, le=500, description="Wavelength at which the Gaussian filter passes half.")
    repeat_km: float = Field(
        2, ge=0, le=10, description="Repeats of a track are stacked if this close; 0 stacks nothing."
    )
    hold_out: float = Field(0, ge=0, le=0.5, description="Share of ground tracks to leave out, as `validate` does.")
    noisy_pass_ratio: float = Field(
        5, gt=1, description="A pass this many times noisier than its mission's median is left out."
    )


class Tiles(Settings):
    """The layout of tiles."""

    slopes: int = Field(400, ge=50, le=5000, description="Slopes in a tile, within a factor of about 1.4.")
    min_width_km: float | None = Field(
        None, ge=10, le=500, description="Tiles stay this wide; by default 25 to 70, by what the data resolve."
    )
    max_distance_km: float | None = Field(
        None, gt=0, le=500, description="Nodes farther from data are NaN; by default 50 to 160, by track spacing."
    )


class Fit(Settings):
    """The fit of each tile."""

    method: Method = Field(
        "biharmonic",
        description="The first two differ only between distant tracks ([the method](method.md#4-fits)).",
    )
    force_spacing_km: float | None = Field(
        None, ge=1, le=200, description="Spacing of forces: 10 for `sandwell1987`, otherwise from the data."
    )
    tension: float = Field(0, ge=0, lt=1, description="Tension of `biharmonic`, acting over 25 km.")
    depth_km: float | None = Field(
        None, ge=0.5, le=20, description="Depth of the sources, for `collocation`; else estimated in each tile."
    )

    @model_validator(mode="after")
    def _tension_applies(self) -> Self:
        if self.tension and self.method != "biharmonic":
            raise ValueError('tension applies only to method = "biharmonic"; remove one of them')
        return self


class Reference(Settings):
    """Known fields that are removed before the fit."""

    geoid: FileOrNone | None = Field(
        None, description="A geoid grid or an ICGEM .gfc model, removed and then restored; by default EGM96."
    )
    degree: int | None = Field(None, ge=2, le=2700, description="Cut that geoid at this spherical-harmonic degree.")
    zero_degree_m: float | None = Field(
        None, ge=-5, le=5, description="Added to the geoid of a .gfc model; by default NGA's -0.41, or -0.53 for EGM96."
    )
    ellipsoid: Literal["wgs84", "grs80", "topex"] | None = Field(
        None, description="Ellipsoid of a geoid grid; by default the file's, else WGS84."
    )
    dynamic_topography: FileOrWord = Field(
        "auto",
        description="The ocean's mean dynamic topography, which `geoid` then lacks: `auto` for what the inputs carry, "
        "a grid, or `none`. Up to `format_version` 2 the default is `none`.",
    )
    sea_level_anomaly: Patterns = Field(
        [], description="Maps of the anomaly in time, as Copernicus's level 4, which are taken out of the heights."
    )

    @field_validator("dynamic_topography", mode="before")
    @classmethod
    def _nothing_is_none(cls, value: Any) -> Any:
        return "none" if value is None else value

    @model_validator(mode="after")
    def _degree_applies(self) -> Self:
        if self.degree and self.geoid == "none":
            raise ValueError("degree needs a geoid to cut; name one, or remove the degree")
        if (self.ellipsoid or self.zero_degree_m is not None) and not isinstance(self.geoid, Path):
            raise ValueError("ellipsoid and zero_degree_m describe a geoid of your own; name one, or remove them")
        return self


class CoastSettings(Settings):
    """Where land is."""

    mask: FileOrNone | None = Field(
        None,
        description="A grid that is above zero on land, such as a relief (or at sea, if its variable is named "
        "`ocean`, `sea` or `water`); by default the shipped mask.",
    )


class Grid(Settings):
    """The output grid."""

    spacing_arcmin: float | Literal["auto"] = Field(
        5.0, description="Node spacing in longitude, up to 120; `auto` suits it to what the data resolve."
    )
    projection: Projection = Field("mercator", description="`geographic` spaces the rows evenly in latitude.")

    @field_validator("spacing_arcmin", mode="before")
    @classmethod
    def _spacing_makes_sense(cls, value: Any) -> Any:
        with suppress(TypeError, ValueError):
            if value == "auto" or 0 < float(value) <= 120:
                return value
        raise ValueError(f'should be "auto", or a number greater than 0 and at most 120, not {str(value)[:60]!r}')


class Config(Settings):
    """These keys go above the first table."""

    format_version: int = Field(FORMAT_VERSION, ge=1, le=FORMAT_VERSION, description="Version of this layout.")
    on_error: OnError = Field("stop", description="`skip` lists an unreadable file or an empty glob, and goes on.")
    region: RegionSettings
    inputs: list[Input] = Field(min_length=1)
    output: Output = Field({}, validate_default=True)
    edit: Edit = Edit()
    slopes: Slopes = Slopes()
    tiles: Tiles = Tiles()
    fit: Fit = Fit()
    reference: Reference = Reference()
    coast: CoastSettings = CoastSettings()
    grid: Grid = Grid()
    compute: Compute = Compute()

    @model_validator(mode="after")
    def _as_its_version_meant(self) -> Self:
        """Before version 3, no topography was removed unless a grid was named."""
        if self.format_version < 3 and "dynamic_topography" not in self.reference.model_fields_set:
            self.__dict__["reference"] = self.reference.model_copy(update={"dynamic_topography": "none"})
        return self

    @model_validator(mode="after")
    def _grid_fits(self) -> Self:
        if self.grid.spacing_arcmin == "auto":
            return self
        rows, columns = self.nodes.shape
        if rows * columns > MAX_NODES:
            raise ValueError(
                f"the grid would have {rows:,} x {columns:,} nodes, and the limit is {MAX_NODES:,}; "
                "raise grid.spacing_arcmin or shrink the region"
            )
        if min(rows, columns) < 4:
            raise ValueError(f"the grid would have only {rows} x {columns} nodes; lower grid.spacing_arcmin")
        return self

    def skips(self, block: int) -> bool:
        """Whether an input block goes on past files that cannot be read."""
        return (self.inputs[block].on_error or self.on_error) == "skip"

    @property
    def nodes(self) -> Nodes:
        """The nodes of a set spacing. With "auto" only a run knows them, and these are the default's."""
        return self.nodes_at(Grid().spacing_arcmin if self.grid.spacing_arcmin == "auto" else self.grid.spacing_arcmin)

    def nodes_at(self, spacing_arcmin: Any) -> Nodes:
        return Nodes(self.region.limits(), spacing_arcmin / 60, self.grid.projection)

    @property
    def data_region(self) -> Region:
        """The region with its margin."""
        return self.region.limits().widened(self.edit.margin_km)
