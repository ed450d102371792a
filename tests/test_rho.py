import mpmath as mp
import numba
import numpy as np
import pytest

import gss
from gss._elementary import NEAR, rho_in_range, rho_nearby
from gss._lanes import WIDTH, load, store


def exact(a, b):
    with mp.workdps(80):
        a, b = mp.mpf(float(a)), mp.mpf(float(b))
        return float(b - a + a * mp.log(a / b))


def assert_matches(a, b):
    a, b = np.broadcast_arrays(a, b)
    expected = [exact(x, y) for x, y in zip(a, b, strict=True)]
    np.testing.assert_allclose(gss.rho(a, b), expected, rtol=5e-15, atol=1e-322)


@pytest.mark.parametrize("a", [1.0, 3e-5, 0.7])
def test_matches_mpmath_over_600_orders_of_magnitude(a):
    assert_matches(a, a * np.logspace(-300, 300, 1201))


@pytest.mark.parametrize("a", [1.0, 1 / 784, 1.999, 1e-250, 1e250])
def test_keeps_its_digits_near_one(a):
    gaps = np.logspace(-15.5, -0.01, 200)
    assert_matches(a, a * np.concatenate([1 + gaps, 1 - gaps]))


def test_matches_mpmath_across_the_seams_between_powers_of_two():
    rng = np.random.default_rng(0)
    assert_matches(rng.uniform(1, 2, 2000), rng.uniform(0.3, 6, 2000))


def test_copes_with_subnormals_and_ratios_that_overflow():
    values = [5e-324, 1e-310, 3e-310, 1e-300, 1.0, 1e300, 1.2e305]
    assert_matches(*np.reshape(np.meshgrid(values, values), (2, -1)))


def test_the_short_formula_agrees_to_the_last_bit_so_that_ties_stay_ties():
    @numba.njit
    def both(a, b, short, full):
        for j in range(0, len(a), WIDTH):
            store(short, j, rho_nearby(load(a, j, 0.0), load(b, j, 0.0)))
            store(full, j, rho_in_range(load(a, j, 0.0), load(b, j, 0.0)))

    rng, gaps = np.random.default_rng(0), NEAR * np.logspace(-15, 0, 60)
    a = np.concatenate([[0], np.linspace(1, 2, 101), 10 ** rng.uniform(-130, 0, 200)])
    b = np.outer(a, 1 + np.concatenate([-gaps, [0], gaps]))
    short, full = np.empty((2, b.size))
    both(a.repeat(b.shape[1]), b.ravel(), short, full)
    assert np.isfinite(full).all()
    np.testing.assert_array_equal(short, full)


def test_zeros():
    assert gss.rho([0, 0, 2, 2], [0, 3, 0, 2]).tolist() == [0, 3, np.inf, 0]


def test_broadcasts_and_returns_a_scalar_for_scalars():
    assert gss.rho([[1], [2]], [1, 2, 3]).shape == (2, 3)
    assert isinstance(gss.rho(1, 2), float)


@pytest.mark.parametrize("bad", [-1.0, np.nan])
def test_rejects_what_is_not_a_sum(bad):
    with pytest.raises(ValueError, match=r"b\[1\] is .*non-negative"):
        gss.rho(1, [1, bad])
