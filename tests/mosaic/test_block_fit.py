"""Tiles that are fitted together, against the same tiles fitted apart and against the truth."""

import numpy as np

from altimetry.interpolate.field import Field
from altimetry.mosaic import block_fit
from altimetry.mosaic.surface import LAYERS
from altimetry.pipeline.run_folder import Run
from altimetry.pipeline.stages import layout, noise, tiles
from altimetry.pipeline.store.steps import Job
from tests.helpers import rms


def test_a_joint_fit_is_as_good_as_separate_ones_and_has_their_errors(cayman, cayman_truth, monkeypatch):
    run = Run(cayman / "out")
    job = Job(run.config(), run.record()["keys"])
    block = tiles.BLOCKS.product(job, 0).read("tile", "point")
    estimate = noise.ESTIMATE.summary(job)
    how = noise.model(job, estimate.spectrum_terms), estimate.noise, layout.PLAN.summary(job).area
    together = block_fit.fit_heights(block, *how).surfaces
    monkeypatch.setattr(block_fit, "EXPECTED_MODES", 0)
    apart = block_fit.fit_heights(block, *how).surfaces
    shared = [k for k, one in enumerate(together) if one and apart[k] and one.frame != apart[k].frame]
    assert len(shared) >= 4

    truth = Field(cayman_truth.lon.values, cayman_truth.lat.values, cayman_truth.geoid.values)
    signal_m = truth.at(block.lon.values, block.lat.values) - block.reference.values
    x_km, y_km, errors_m, logarithms = block.x_km.values, block.y_km.values, ([], []), ([], [])
    for k in shared:
        tile = block.isel(tile=k)
        own = np.abs(x_km - tile.tile_x_km.item()) < tile.cell_half_width_km.item()
        own &= np.abs(y_km - tile.tile_y_km.item()) < tile.cell_half_height_km.item()
        for surfaces, misses, stated in zip((together, apart), errors_m, logarithms, strict=True):
            miss_m = surfaces[k].height_m(x_km[own], y_km[own]) - signal_m[own]
            misses.extend(miss_m - miss_m.mean() if own.any() else [])
            stated.append(np.log(surfaces[k].errors[..., LAYERS.index("east_slope_error")]).mean())
    assert rms(errors_m[0]) < 1.05 * rms(errors_m[1])
    assert abs(np.mean(np.subtract(*logarithms))) < 0.15


def test_a_part_of_a_lattice_lies_where_it_did():
    x, y = np.linspace(-50, 50, 21), np.linspace(-40, 40, 17)
    errors = np.exp(0.01 * x + 0.02 * y[:, None])[..., None] * np.ones(len(LAYERS))
    whole = block_fit.Surface(block_fit.Frame(1000, 200, 2.0), None, np.zeros(3), {}, errors)
    part = block_fit._part(whole, np.array([50, 40]), np.array([990, 1080, 140, 220]), 15).errors[..., 0]
    expected = 0.01 * np.linspace(-5, 40, part.shape[1]) + 0.02 * np.linspace(-30, 10, part.shape[0])[:, None]
    np.testing.assert_allclose(np.log(part), expected, atol=1e-9)
