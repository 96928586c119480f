import numpy as np
import pytest
from scipy.integrate import quad
from scipy.interpolate import CubicSpline, RBFInterpolator
from scipy.special import j0

from altimetry import BiharmonicSpline, InputError
from altimetry.interpolate.green import Biharmonic, DampedKaula, Tension

X = np.array([0, 0.7, 1.1, 2.5, 3, 4.2, 6])
Y = np.array([0, 0.2, -0.1, 1, 3, 3.1, 2.9])
FINE = np.linspace(0, 6, 101)


def test_zero_end_slopes_give_the_clamped_cubic_spline():
    spline = BiharmonicSpline().fit(X, Y, slope_points=[0, 6], slopes=[0, 0])
    cubic = CubicSpline(X, Y, bc_type="clamped")
    np.testing.assert_allclose(spline.predict(FINE), cubic(FINE), atol=1e-9)
    np.testing.assert_allclose(spline.gradient(FINE)[:, 0], cubic(FINE, 1), atol=1e-9)


def test_values_alone_give_the_natural_cubic_spline():
    np.testing.assert_allclose(
        BiharmonicSpline().fit(X, Y).predict(FINE), CubicSpline(X, Y, bc_type="natural")(FINE), atol=1e-9
    )


def test_fewer_forces_overshoot_less():
    x, y = np.array([0, 1, 2, 2.9, 3, 4, 5, 6]), np.array([0, 0, 0, 0, 1, 1, 1, 1.0])
    exact, loose = (BiharmonicSpline(forces).fit(x, y).predict(FINE).max() for forces in (None, [0, 3, 6]))
    assert exact > 2 > 1.3 > loose


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("dimensions", "kernel"), [(2, "thin_plate_spline"), (3, "linear")])
def test_equals_scipy_at_any_scale_and_offset(seed, dimensions, kernel):
    random = np.random.default_rng(seed)
    points, at = (random.random((2, 40, dimensions)) + 100) * 10.0 ** random.integers(-3, 6)
    values = random.normal(size=40)
    expected = RBFInterpolator(points, values, kernel=kernel, degree=1)(at)
    np.testing.assert_allclose(BiharmonicSpline().fit(points, values).predict(at), expected, atol=1e-6)


@pytest.mark.parametrize("dimensions", [1, 2, 3, 4, 5])
def test_slopes_alone_recover_an_analytic_field(dimensions):
    random = np.random.default_rng(dimensions)
    points, directions = random.uniform(-1, 1, (1200, dimensions)), random.normal(size=(1200, dimensions))
    k = np.linspace(1, 0.4, dimensions)
    slopes = np.cos(points @ k) * (directions @ k) / np.linalg.norm(directions, axis=1)
    forces = random.normal(size=(150, dimensions))
    forces = (
        points[:30]
        if dimensions == 1
        else 4 * forces / np.linalg.norm(forces, axis=1, keepdims=True)
        if dimensions > 3
        else forces
    )
    spline = BiharmonicSpline(forces).fit(slope_points=points, slopes=slopes, directions=directions)
    at = points[:200] * 0.7
    assert np.std(spline.predict(at) - np.sin(at @ k)) < 0.02
    assert np.std(spline.gradient(at) - np.cos(at @ k)[:, None] * k) < 0.05


def test_two_slopes_at_one_crossover_are_both_honoured():
    corners = [[0, 0], [1, 0], [0, 1], [1, 1]]
    spline = BiharmonicSpline().fit(
        corners, [0] * 4, slope_points=[[0.3, 0.4]] * 2, slopes=[2, -1], directions=[[1, 0], [0, 1]]
    )
    np.testing.assert_allclose(spline.gradient([0.3, 0.4]), [[2, -1]], atol=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_by_default_every_value_and_slope_is_met(seed):
    random, dimensions = np.random.default_rng(seed), seed % 3 + 1
    places = np.unique(random.integers(0, 9, (12, dimensions)), axis=0)
    points, slope_points = places[random.random(len(places)) < 0.6], places[random.random(len(places)) < 0.5]
    values, slopes, directions = (
        random.normal(size=len(points)),
        random.normal(size=len(slope_points)),
        random.normal(size=slope_points.shape),
    )
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    spline = BiharmonicSpline().fit(points, values, slope_points=slope_points, slopes=slopes, directions=directions)
    np.testing.assert_allclose(spline.predict(points), values, atol=1e-6)
    np.testing.assert_allclose((spline.gradient(slope_points) * directions).sum(axis=1), slopes, atol=1e-6)


def test_two_values_at_one_position_give_their_weighted_mean():
    assert BiharmonicSpline().fit([0, 1, 1, 2], [0, 1, 5, 0], [1, 3, 1, 1]).predict([1]) == pytest.approx(2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "nothing to fit"),
        ({"points": [0, 1], "values": [1, np.nan]}, "entry 1"),
        ({"points": [0, 1], "values": [1]}, "one entry for each"),
        ({"points": np.eye(4), "values": [1] * 4}, "off the data"),
        ({"slope_points": np.eye(2), "slopes": [1, 1]}, "directions"),
        ({"points": np.random.default_rng(0).random((225_000, 2)), "values": np.ones(225_000)}, "GB of memory"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        BiharmonicSpline().fit(**arguments)


@pytest.mark.parametrize("kernel", [*map(Biharmonic, range(1, 7)), Tension(0.01), Tension(3.0), DampedKaula(0.2)])
def test_rate_is_the_derivative_over_the_distance(kernel):
    r = np.array([0.05, 0.3, 1.7])
    numerical = (kernel.value((r + 1e-4) ** 2) - kernel.value((r - 1e-4) ** 2)) / 2e-4
    np.testing.assert_allclose(kernel.rate(r * r) * r, numerical, rtol=2e-3)


def test_collocation_kernel_has_the_damped_kaula_spectrum():
    # The combination cancels the constant and the quadratic that a generalised covariance leaves free.
    r, weights = np.array([0.0, 10, 20]), np.array([3, -4, 1])
    integral = quad(lambda k: k**-3 * np.exp(-8 * k) * (weights @ j0(k * r)), 1e-4, 5, limit=300)[0]
    assert weights @ DampedKaula(4).value(r * r) == pytest.approx(4 * integral, rel=1e-3)
