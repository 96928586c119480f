"""The settings of a job. docs/config.md is made from these models."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from altimetry.formats.options import FilePath, ReadOptions, Settings
from altimetry.pipeline.cluster_config import Compute
from altimetry.region import Nodes, Projection, Region
from altimetry.version import FORMAT_VERSION

MAX_NODES = 500_000_000
OnError = Literal["stop", "skip"]
Method = Literal["biharmonic", "collocation", "sandwell1987"]


Patterns = Annotated[list[FilePath], BeforeValidator(lambda v: [v] if isinstance(v, str | Path) else v)]


class RegionSettings(Settings):
    """The area to grid, in degrees. 170..190 and 170..-170 mean the same."""

    west: float = Field(ge=-360, le=360, description="Western longitude.")
    east: float = Field(ge=-360, le=540, description="Eastern longitude.")
    south: float = Field(ge=-85, le=85, description="Southern latitude.")
    north: float = Field(ge=-85, le=85, description="Northern latitude.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        self.limits()
        return self

    def limits(self) -> Region:
        return Region.of(self.west, self.east, self.south, self.north)


class Input(ReadOptions):
    """One block for each mission or kind of file."""

    paths: Patterns = Field(min_length=1, description="Files or globs, relative to the config; `**` spans folders.")
    on_error: OnError | None = Field(None, description="Overrides the job's `on_error` for this block.")
    slope_sigma_urad: float | None = Field(
        None, gt=0, description="Uncertainty of one flight's slopes: Seasat 2, GEOS-3 10, others from their noise."
    )
    noise_m: float | None = Field(None, ge=0.001, le=100, description="White noise of one height; else estimated.")
    ocean_variability_m: float | None = Field(
        None, ge=0, le=100, description="Size of errors that are correlated over 100 km of a pass; else estimated."
    )
    orbit_error_m: float | None = Field(None, ge=0.001, le=100, description="Size of the orbit error; else estimated.")


class Output(Settings):
    """Where results go."""

    directory: FilePath = Field(Path("out"), validate_default=True, description="Folder, relative to the config.")


class Edit(Settings):
    """Editing, in the `tracks` stage."""

    margin_km: float = Field(100, ge=0, le=1000, description="Data this far outside the region still count.")
    max_gap_km: float = Field(25, gt=0, description="No slope is taken across a longer gap.")
    spike_sigmas: float = Field(5, ge=2, description="A height this many deviations from its neighbours is a spike.")
    max_noise_m: float = Field(1.5, gt=0, description="Noisier passes are rejected.")


class Slopes(Settings):
    """Stacking and filtering, in the `slopes` stage."""

    filter_km: float = Field(30, ge=0, le=500, description="Wavelength at which the Gaussian filter passes half.")
    repeat_km: float = Field(2, ge=0, le=10, description="Passes this close are stacked; 0 stacks nothing.")
    hold_out: float = Field(0, ge=0, le=0.5, description="Share of ground tracks to leave out, as `validate` does.")
    noisy_pass_ratio: float = Field(
        5, gt=1, description="A pass this many times noisier than its mission's median is left out."
    )


class Tiles(Settings):
    """The layout of tiles."""

    slopes: int = Field(400, ge=50, le=5000, description="Slopes in a tile, within a factor of about 1.4.")
    min_width_km: float = Field(70, ge=10, le=500, description="Tiles stay this wide, however dense the data.")
    max_distance_km: float | None = Field(
        None, gt=0, le=500, description="Nodes farther from data are NaN; by default 50 to 160, by track spacing."
    )


class Fit(Settings):
    """The fit of each tile."""

    method: Method = Field("biharmonic", description="See [the method](method.md).")
    force_spacing_km: float | None = Field(
        None, ge=1, le=200, description="Spacing of forces: 10 for `sandwell1987`, otherwise 12."
    )
    tension: float = Field(0, ge=0, lt=1, description="Tension of `biharmonic`, acting over 25 km.")
    depth_km: float = Field(4, ge=0.5, le=20, description="Depth of the sources, for `collocation`.")

    @model_validator(mode="after")
    def _tension_applies(self) -> Self:
        if self.tension and self.method != "biharmonic":
            raise ValueError('tension applies only to method = "biharmonic"; remove one of them')
        return self


class Reference(Settings):
    """Known fields that are removed before the fit."""

    geoid: FilePath | None = Field(None, description="A .gtx, netCDF or ICGEM .gfc geoid, removed and then restored.")
    degree: int | None = Field(None, ge=2, le=2700, description="Cut that geoid at this spherical-harmonic degree.")
    dynamic_topography: FilePath | None = Field(
        None, description="A grid of the ocean's mean dynamic topography, removed for good: `geoid` then lacks it."
    )

    @model_validator(mode="after")
    def _degree_applies(self) -> Self:
        if self.degree and not self.geoid:
            raise ValueError("degree needs a geoid to cut; add one")
        return self


class Grid(Settings):
    """The output grid."""

    spacing_arcmin: float = Field(5, gt=0, le=120, description="Node spacing, in longitude.")
    projection: Projection = Field("mercator", description="`geographic` spaces the rows evenly in latitude.")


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
    grid: Grid = Grid()
    compute: Compute = Compute()

    @model_validator(mode="after")
    def _grid_fits(self) -> Self:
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
        return Nodes(self.region.limits(), self.grid.spacing_arcmin / 60, self.grid.projection)

    @property
    def data_region(self) -> Region:
        """The region with its margin."""
        return self.region.limits().widened(self.edit.margin_km)
