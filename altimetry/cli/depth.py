"""The command that predicts the depth of the sea floor."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from altimetry.cli.console import (
    Columns,
    Decimal,
    Limits,
    Missing,
    Output,
    check_outputs,
    point_arguments,
    say,
    say_attributes,
    say_table,
    spare_inputs,
)

if TYPE_CHECKING:
    import xarray as xr

LISTED_CRUISES = 10


def depth(
    gravity: Annotated[Path, Argument(help="A run's output folder, or a grid of free-air gravity.")],
    soundings: Annotated[
        list[Path] | None, Argument(help="Tables of lon, lat and depth, MGD77 cruises, or grids with holes.")
    ] = None,
    output: Output = Path("depth.nc"),
    method: Annotated[str, Option(help="cokriging, band-pass, gravity-geologic or soundings.")] = "cokriging",
    relief: Annotated[
        Path | None, Option(metavar="GRID", help="A starting relief, such as GEBCO's, for the long waves.")
    ] = None,
    positive: Annotated[
        str | None, Option(metavar="up|down", help="The sense of the soundings; by default found from their values.")
    ] = None,
    land_mask: Annotated[
        str | None, Option(metavar="GRID|none", help="Above zero on land; by default the shipped mask.")
    ] = None,
    hold_out: Annotated[
        bool, Option("--hold-out", help="Also withhold stretches of track, and print each method's error on them.")
    ] = False,
    workers: Annotated[int | None, Option(min=1, help="By default one for each core.")] = None,
    columns: Columns = None,
    limits: Limits = None,
    missing: Missing = None,
    decimal: Decimal = None,
) -> None:
    """Predict the depth of the sea floor from gravity and soundings."""
    from altimetry.formats.grids.write import write_grid
    from altimetry.tools.depth import predict_depth

    inputs = gravity, gravity / "grid.nc", relief, Path(land_mask) if land_mask else None, *(soundings or ())
    check_outputs(output, None, *inputs)
    spare_inputs(list_file := output.with_name(f"{output.stem}_rejected.csv"), *inputs)
    result = predict_depth(
        gravity,
        soundings,
        method=method,
        relief=relief,
        positive=positive,
        land_mask=land_mask,
        hold_out=hold_out,
        workers=workers,
        **point_arguments(columns, limits, missing, decimal),
    )
    write_grid(output, result)
    told = {
        name: value for name, value in result.attrs.items() if value and name not in ("cruises_off", "hold_out_methods")
    }
    say_attributes(told | {"median error at sea, m": float(result.elevation_error.where(result.land == 0).median())})
    _list_rejected(result, list_file)
    if hold_out:
        say("Error on withheld stretches of track:")
        scores = zip(
            result.hold_out_methods.split(), result.hold_out_rms.values, result.hold_out_median.values, strict=True
        )
        say_table(
            [{"method": name, "rms, m": round(rms_m), "median, m": round(median_m)} for name, rms_m, median_m in scores]
        )
    say(f"Wrote {output}. To draw it: altimetry plot {output}")


def _list_rejected(result: "xr.Dataset", path: Path) -> None:
    import pandas as pd

    from altimetry.formats.csvfile import write_csv

    cruises = pd.DataFrame(
        {
            "what": [f"cruise {'left out' if out else 'corrected'}" for out in result.cruise_rejected.values],
            "cruise": result.cruises_off.splitlines(),
            **{name: result[f"cruise_{name}"].values for name in ("lon", "lat")},
            "too_high_m": result.cruise_offset.values.round(),
        }
    )
    blunders = pd.DataFrame(
        {"what": "blunder", "cruise": "", "lon": result.blunder_lon, "lat": result.blunder_lat}
        | {"too_high_m": result.blunder_misfit.round(), "elevation_m": result.blunder_elevation}
    )
    for row in cruises[:LISTED_CRUISES].to_dict("records"):
        fault = "shallow" if row["too_high_m"] > 0 else "deep"
        say(f"  {row['what']}: {row['cruise']}, {abs(row['too_high_m']):.0f} m too {fault}")
    if lists := [frame for frame in (cruises, blunders) if len(frame)]:
        write_csv(path, [pd.concat(lists)])
        say(f"Blunders, and cruises that were off, are listed in {path}")
    elif path.exists():
        write_csv(path, [blunders])  # an earlier run's list would mislead
