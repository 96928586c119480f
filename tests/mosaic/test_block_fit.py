"""Tiles that are fitted together, against the same tiles fitted apart and against the truth."""

import numpy as np
from scipy.linalg import block_diag

from altimetry import open_stage
from altimetry.interpolate.field import Field
from altimetry.mosaic import block_fit
from altimetry.mosaic.pairs import Pairs
from altimetry.mosaic.surface import LAYERS, SURFACE_DIMENSIONS, unpack_surfaces
from altimetry.mosaic.tile_table import part_of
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
    part = part_of(errors, np.array([900, 1100, 120, 280]), np.array([990, 1080, 140, 220]))[..., 0]
    expected = 0.01 * np.linspace(-5, 40, part.shape[1]) + 0.02 * np.linspace(-30, 10, part.shape[0])[:, None]
    np.testing.assert_allclose(np.log(part), expected, atol=1e-9)


def test_a_joint_fit_is_stored_once_and_every_tile_shows_its_forces(cayman):
    shown, stored = (
        open_stage(cayman / "out", "fits"),
        Run(cayman / "out").products("fits")[0].read(*SURFACE_DIMENSIONS),
    )
    assert stored.sizes["force"] < stored.fit_forces.sum()
    assert shown.sizes["force"] == shown.fit_forces.sum()
    assert shown.sizes["lattice_node"] == shown.fit_lattice.prod("axis").sum()
    strengths = np.split(shown.force_strength.values, np.cumsum(shown.fit_forces.values))
    fitted = np.flatnonzero(stored.fit_forces.values)
    for row, surface in zip(fitted, unpack_surfaces(stored, fitted), strict=True):
        np.testing.assert_allclose(strengths[row], surface.series.strengths, atol=1e-6 * np.ptp(strengths[row]))


def test_matrices_of_pairs_are_block_diagonal_ones():
    random, count = np.random.default_rng(0), np.array([3, 1, 5, 2])
    squares, values, pairs = [random.normal(size=(n, n)) for n in count], random.normal(size=11), Pairs(count)
    flat, dense = np.concatenate([square.ravel() for square in squares]), block_diag(*squares)
    np.testing.assert_allclose(pairs.operator(flat) @ values, dense @ values)
    np.testing.assert_allclose(pairs.operator(flat * pairs.outer(values)).toarray(), dense * np.outer(values, values))
    np.testing.assert_allclose([pairs.row_sums(flat), pairs.column_sums(flat)], [dense.sum(1), dense.sum(0)])
    np.testing.assert_array_equal(flat[pairs.diagonal], dense.diagonal())
    for rows, square in pairs.squares(flat):
        np.testing.assert_array_equal(square, dense[rows, rows])
