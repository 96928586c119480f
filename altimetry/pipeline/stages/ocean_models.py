"""Steps of the `slopes` stage: what models say of the sea. That is its mean topography, and maps of its eddies."""

from pathlib import Path

import numpy as np
import xarray as xr
from scipy.ndimage import distance_transform_edt, gaussian_filter

from altimetry.arrays import Array, divide
from altimetry.ellipsoid import KM_PER_DEGREE, map_latitude
from altimetry.formats.stagefile import join_tables
from altimetry.geodesy.topography import KNOWN_KM, Samples, Topography, given_topography, joined_topography
from altimetry.interpolate.field import Field
from altimetry.mosaic.density import Bins
from altimetry.pipeline.inputs.references import pack_fields, read_topography, require_cover, unpack_field
from altimetry.pipeline.stages import map_lists
from altimetry.pipeline.stages.copies import track_part, track_parts
from altimetry.pipeline.stages.parts import PartSummary
from altimetry.pipeline.store.products import Counts, Summary
from altimetry.pipeline.store.steps import Job, Made, Many, Single

HELD = 0.5  # a record counts as within the maps if this much of their value was applied
VARIANCE_BINS = 3  # the Gaussian over which the maps' own variance is averaged, in bins of about 10 km
FAR_KM, FAR_SHARE = 2 * KNOWN_KM, 0.05  # a jet fits into such a gap between samples of the topography
NONE_CARRIED = "no dynamic topography, as the inputs carry none, so geoid is the mean sea surface"
NONE_WANTED = 'no dynamic topography, as that is set to "none", so geoid is the mean sea surface'
MAPS_MISS = (
    "The maps in sea_level_anomaly cover {:.0%} of the records, in time and place. The rest were kept, with their "
    "eddies, which their errors count. The maps run from {} to {}: add maps for the other dates, check their area, "
    "and check that the inputs have times."
)


class Sampled(Summary):
    missions: list[str]
    records: int
    outside: int  # of the anomaly maps


class Models(Summary):
    topography_source: str | None  # in words; None if none is removed
    counts: Counts
    warnings: list[str]


def _carries(job: Job, part: PartSummary) -> bool:
    return job.config.reference.dynamic_topography == "auto" and part.has_topography


def _parts_to_sample(job: Job) -> int:
    """All the parts of the tracks, if the job has any model to sample."""
    parts = [part.summary() for part in track_parts(job)]
    return len(parts) if job.config.reference.sea_level_anomaly or any(_carries(job, part) for part in parts) else 0


def _sums(prefix: str, label: Array, *columns: Array) -> xr.Dataset:
    """The count of rows with each label, and their sums of some columns."""
    labels, index = np.unique(label, return_inverse=True)
    sums = np.column_stack([np.bincount(index, column, len(labels)) for column in (np.ones(len(index)), *columns)])
    return xr.Dataset({f"{prefix}_label": (prefix, labels), f"{prefix}_sums": ((prefix, f"{prefix}_term"), sums)})


def _sample(job: Job, number: int) -> Made[Sampled]:
    part, bins, table, outside = track_part(job, number), Bins.over(job.config.data_region), xr.Dataset(), 0
    records = part.read(names=("time", "lon", "lat", "pass", "mean_topography", "pass_mission"), rows={})
    lon, lat = records.lon.values, records.lat.values
    place, (names, mission) = bins.holding(lon, lat), np.unique(records.pass_mission.values, return_inverse=True)
    if _carries(job, part.summary()):
        known = np.isfinite(height_m := records.mean_topography.values)
        label = mission[records["pass"].values] * bins.size + place
        table = _sums("carried", label[known], lon[known], lat[known], height_m[known])
    if job.config.reference.sea_level_anomaly and len(lon):
        anomaly_m, held = map_lists.anomaly_at(job, records.time.values, lon, lat)
        inside, outside = held > 1 - 1e-6, int((held < HELD).sum())
        table = table.merge(_sums("mapped", place[inside], anomaly_m[inside], anomaly_m[inside] ** 2))
        table["anomaly"], table["held"] = (("record", v.astype(np.float32)) for v in (anomaly_m, held))
    return table, Sampled(missions=names.tolist(), records=len(lon), outside=outside)


def _carried_models(job: Job) -> dict[str, Samples]:
    """Each mission's topography, as its means in small bins. One that is the same everywhere is a placeholder."""
    count, tables = Bins.over(job.config.data_region).size, dict[str, xr.Dataset]()
    for sampling in SAMPLED.products(job):
        if "carried_label" in (table := sampling.read("carried")):
            mission, place = np.divmod(table.carried_label.values, count)
            for code in np.unique(mission):
                name, own = sampling.summary().missions[code], table.assign(carried_label=("carried", place))
                both = join_tables([own.isel(carried=mission == code), *([tables[name]] if name in tables else [])])
                summed = _sums("carried", both.carried_label.values, *both.carried_sums.values.T)
                tables[name] = summed.isel(carried_term=slice(1, None))
    sums = {name: table.carried_sums.values.T for name, table in sorted(tables.items())}
    models = {name: Samples(*(totals[1:] / totals[0])) for name, totals in sums.items()}
    return {name: model for name, model in models.items() if np.ptp(model.height_m) > 1e-5}


def _topography(job: Job, warnings: list[str]) -> tuple[Topography | None, str]:
    """The surface to remove, and its source in words; or None, and why."""
    config, setting = job.config, job.config.reference.dynamic_topography
    if isinstance(setting, Path):
        grid = read_topography(setting, warnings.append).field
        require_cover(setting, grid, config.region.limits())
        return given_topography(grid, config.data_region), setting.name
    if not (models := _carried_models(job)):
        return None, NONE_WANTED if setting == "none" else NONE_CARRIED
    topography, shares, away_km = joined_topography(list(models.values()), config.data_region)
    used = np.concatenate([part.read("scale_bins").scale_bin.values for part in track_parts(job)])
    x_km, y_km = Bins.over(config.data_region).centres_km(np.unique(used))
    if (far := np.mean(away_km.at(x_km / KM_PER_DEGREE, map_latitude(y_km)) > FAR_KM)) > FAR_SHARE:
        warnings.append(
            f"{far:.0%} of the area with data lies over {FAR_KM:g} km from any input that carries a dynamic "
            "topography, so currents there are mapped as gravity. Set [reference] dynamic_topography to a grid."
        )
    named = [f"{name} ({share:.0%})" if len(models) > 1 else name for name, share in zip(models, shares, strict=True)]
    return topography, f"the inputs of {', '.join(named)}"


def _mapped_variability(job: Job) -> Field:
    """The rms of the maps about their mean, at the records; carried on to where no record is within them."""
    bins = Bins.over(job.config.data_region)
    sums = np.zeros((bins.size, 3))
    for sampling in SAMPLED.products(job):
        if "mapped_label" in (table := sampling.read("mapped")):
            sums[table.mapped_label.values] += table.mapped_sums.values
    layers = sums.T.reshape(3, bins.rows, bins.columns)
    count, total, squares = gaussian_filter(layers, (0, VARIANCE_BINS, VARIANCE_BINS), mode="nearest")
    variance_m2 = divide(squares, count, 0) - divide(total, count, 0) ** 2
    if count.any():
        variance_m2 = variance_m2[tuple(distance_transform_edt(count == 0, None, False, True))]
    x_km, y_km = (
        bins.centres_km(np.arange(bins.columns))[0],
        bins.centres_km(bins.columns * np.arange(bins.rows))[1],
    )
    return Field(x_km / KM_PER_DEGREE, map_latitude(y_km), np.sqrt(variance_m2.clip(0)), 1)


def _join(job: Job) -> Made[Models]:
    warnings, fields = list[str](), {}
    topography, source = _topography(job, warnings)
    counts: Counts = {"removed": f"the mean dynamic topography in {source}" if topography else source}
    if topography:
        fields = {"topography": topography.height_m, "doubt": topography.slope_error_urad}
    if job.config.reference.sea_level_anomaly:
        fields["mapped"], maps = _mapped_variability(job), map_lists.in_time_order(job)
        sampled = SAMPLED.summaries(job)
        records, outside = sum(part.records for part in sampled), sum(part.outside for part in sampled)
        if outside < records:
            counts["removed"] = f"{counts['removed']}; and the eddies in {maps.sizes['map']:,} anomaly maps"
        counts["records outside the anomaly maps"] = outside
        if doubled := maps.sizes["map"] - len(np.unique(maps.map_time)):
            counts["anomaly maps joined with another of the same time"] = doubled
        if outside > records / 2:
            dates = maps.map_time.values[[0, -1]].astype("datetime64[s]").astype("datetime64[D]")
            warnings.append(MAPS_MISS.format(1 - outside / records, *dates))
    return pack_fields(**fields), Models(
        topography_source=source if topography else None, counts=counts, warnings=warnings
    )


def _field(job: Job, name: str, degree: int) -> Field | None:
    table = MODELS.read(job, f"{name}_row", f"{name}_column")
    return unpack_field(table, name, degree) if name in table else None


def topography(job: Job) -> Topography | None:
    """The mean dynamic topography that is taken out of all heights, if any."""
    height_m, error_urad = _field(job, "topography", 3), _field(job, "doubt", 1)
    return Topography(height_m, error_urad) if height_m and error_urad else None


def mapped_variability_m(job: Job) -> Field | None:
    """The size of the eddies that the anomaly maps hold, if there are any maps."""
    return _field(job, "mapped", 1)


def less_anomaly(job: Job, part: int, rows: list[slice], records: xr.Dataset) -> xr.Dataset:
    """Some `rows` of a part of the tracks, with the maps' anomaly taken out of `ssh`, and how far the maps `held`."""
    if not job.config.reference.sea_level_anomaly:
        return records
    sampled = SAMPLED.product(job, part).read("record", rows={"record": rows})
    return records.assign(ssh=records.ssh - sampled.anomaly, held=sampled.held)


SAMPLED = Many(
    "slopes",
    "sampled",
    "sampling the ocean models",
    Sampled,
    _sample,
    _parts_to_sample,
    after=[map_lists.TIMES],
    kept=False,
)
MODELS = Single("slopes", "ocean", "joining the ocean models", Models, _join, after=[SAMPLED])
