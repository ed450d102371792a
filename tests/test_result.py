"""What a Result offers: exact plans, bounds, warm starts, printing and pickling."""

import doctest
import math
import pickle

import numpy as np
import pytest
from gssbook import mnist
from problems import METHODS, SWAP, C, R, cloud, each, fixed, random_problem
from scipy.optimize import linprog

import gss

FEW = {name: METHODS[name] for name in ("auto", "sinkhorn", "greenkhorn", "linear")}


def optimal_cost(cost, r, c):
    n, m = cost.shape
    sums = np.vstack([np.kron(np.eye(n), np.ones(m)), np.kron(np.ones(n), np.eye(m))])
    allowed = np.isfinite(cost).ravel()
    return linprog(cost.ravel()[allowed], A_eq=sums[:, allowed], b_eq=[*r, *c]).fun


@each(FEW)
@pytest.mark.parametrize("updates", [0, 3, 40, 5000])
@pytest.mark.parametrize("holes", [0, 0.5])
def test_rounded_plans_are_feasible_and_bounds_enclose_the_optimum(method, updates, holes):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        planted = rng.random((6, 8)) * (rng.random((6, 8)) >= holes)
        cost = np.where(planted > 0, rng.normal(size=(6, 8)), np.inf)
        planted[seed % 6] = 0
        r, c = planted.sum(axis=1), planted.sum(axis=0)
        result = fixed(cost, r, c, updates, reg=10 ** rng.uniform(-3, 0), method=method)
        T, (lower, upper) = result.rounded(), result.bounds()
        assert T.min() >= 0 and not T[np.isinf(cost)].any()
        assert gss.reference.dist(T, r, c) < 1e-13 * r.sum()
        assert lower - 1e-9 <= optimal_cost(cost, r, c) <= upper + 1e-9
        assert upper == pytest.approx(T[T > 0] @ cost[T > 0], abs=1e-10)
        if not holes:
            assert np.abs(T - result.plan).sum() <= (2 * result.error + 1e-14) * r.sum()


@pytest.mark.parametrize("light", [4e-17, 2e-68])
def test_bounds_allow_for_a_weight_that_the_total_cannot_feel(light):
    lower, upper = gss.solve(SWAP, [light, 1], [1e-250, 1], reg=1e-3).bounds()
    assert lower <= light <= upper < 1e-14


def test_bounds_close_in_as_reg_falls():
    cost, r, c = random_problem(0, 20, 25)
    for reg in (1e-1, 1e-3, 1e-5):
        lower, upper = gss.solve(cost, r, c, reg=reg, tol=1e-10).bounds()
        assert 0 < upper - lower < reg * np.log(20 * 25)


@pytest.mark.parametrize("cost", [[[0.1]], np.full((3, 7), 0.1)])
def test_bounds_allow_for_rounding_when_they_are_tight(cost):
    lower, upper = gss.solve(cost, reg=1).bounds()
    assert 0.1 - 1e-13 < lower <= 0.1 <= upper < 0.1 + 1e-13


@pytest.mark.parametrize("n", [50_000, 70_000, 300_000])
def test_rounding_in_long_sums_is_not_taken_for_infeasibility(n):
    cost = np.zeros((n, 2))
    cost[0, 0] = np.inf
    assert fixed(cost, None, None, 10 * n, reg=1).rounded()[0].tolist() == pytest.approx([0, 1 / n])


@pytest.mark.filterwarnings("ignore::gss.ConvergenceWarning")
@pytest.mark.parametrize("method, reg", [("auto", 0.01), ("auto", 0.003), ("sinkhorn", 1)])
@pytest.mark.parametrize("shape", [(2, 100_000), (100_000, 2)])
@pytest.mark.parametrize("spread", [0, 8])
def test_the_error_is_right_however_long_the_lines(method, reg, shape, spread):
    """A running sum rounds equal terms all the same way, and loses small ones altogether."""
    rng = np.random.default_rng(0)
    cost = np.zeros(shape)
    cost[0, 0] = 1
    r, c = (np.exp(spread * rng.normal(size=size)) for size in shape)
    r, c = r / math.fsum(r), c / math.fsum(c)
    result = gss.solve(cost, r, c, reg=reg, method=method, tol=1e-14, max_updates=10**6)
    sums = [math.fsum(line) for T in (result.plan, result.plan.T) for line in T.tolist()]
    error = math.fsum(np.abs(sums - np.concatenate([r, c])))
    assert result.error == pytest.approx(error, rel=1e-12, abs=5e-15)


def test_rounding_says_why_it_cannot():
    result = gss.scale(np.eye(2), [0.5, 0.5], [0.5 + 1e-9, 0.5 - 1e-9])
    assert result.converged and result.bounds()[1] == np.inf
    with pytest.raises(ValueError, match="forbidden pairs leave 1e-09"):
        result.rounded()


@each(FEW)
def test_a_warm_start_saves_work(method):
    for seed in range(3):
        cost, options = cloud(seed, 60), {"method": method, "seed": 0, "tol": 1e-4}
        r = np.random.default_rng(seed).uniform(1, 2, 60)
        cold = gss.solve(cost, r, reg=0.01, **options)
        again = gss.solve(cost, r, reg=0.01, init=cold.potentials, **options)
        assert again.updates <= 120
        nearby = gss.solve(cost, r, reg=0.011, **options)
        warm = gss.solve(cost, r, reg=0.01, init=nearby.potentials, **options)
        assert warm.updates < 0.9 * cold.updates
        assert np.abs(warm.plan - cold.plan).sum() < 1e-2 * r.sum()


@pytest.mark.parametrize("lam", [2, 10, 50])
def test_auto_gains_from_a_warm_start_at_twice_the_reg(lam):
    cost, work = mnist.pixel_cost(), np.zeros(2)
    for r, c in mnist.pairs(10):
        init = gss.solve(cost, r, c, lam=lam / 2).potentials
        work += [gss.solve(cost, r, c, lam=lam, init=start).updates for start in (init, None)]
    assert work[0] < 0.9 * work[1]


@each(FEW)
def test_a_warm_start_may_come_from_other_empty_bins(method):
    cost, r, c = random_problem(0)
    sparse = r * (np.arange(7) < 4), c * (np.arange(9) > 3)
    init = gss.solve(cost, *(w / w.sum() for w in sparse), reg=0.1).potentials
    result = gss.solve(cost, r, c, reg=0.1, method=method, init=init, seed=0)
    np.testing.assert_allclose(result.plan, gss.solve(cost, r, c, reg=0.1).plan, atol=1e-5)


def test_auto_ignores_a_start_that_is_too_coarse_to_use():
    result = gss.solve(SWAP, R, C, reg=1, init=([1e20, 0], [0, 0]))
    assert result.converged and result.history.error[0] == pytest.approx(0.6)


@each(FEW)
def test_changing_the_inputs_afterwards_changes_nothing(method):
    def solve(cost, r, c, f, g):
        return gss.solve(cost, r, c, reg=0.1, method=method, seed=0, init=(f, g))

    inputs = [*random_problem(0, 240, 250), np.zeros(240), np.zeros(250)]
    expected, result = solve(*(x.copy() for x in inputs)), solve(*inputs)
    for x in inputs:
        x[:] = np.nan
    for x in result.potentials:
        x[:] = np.nan
    np.testing.assert_array_equal(result.plan, expected.plan)
    np.testing.assert_array_equal(result.history.error, expected.history.error)
    result.plan[:] = 0
    assert (result.bounds(), result.objective) == (expected.bounds(), expected.objective)


@pytest.mark.parametrize("method", ["auto", gss.Stochastic(lambda h: h)])
def test_survives_pickling(method):
    result = gss.solve(*random_problem(0), reg=0.1, method=method, record_every=5, progress=True)
    copy = pickle.loads(pickle.dumps(result))
    assert (repr(copy), copy.bounds()) == (repr(result), result.bounds())
    np.testing.assert_array_equal(copy.plan, result.plan)
    np.testing.assert_array_equal(copy.history.error, result.history.error)


def test_prints_as_one_short_line():
    text = repr(gss.solve(SWAP, R, C, reg=1))
    assert text.startswith("Result(2 × 2, reg=1, cost=0.37596") and "converged=True" in text
    assert len(text) < 100


@pytest.mark.parametrize("public", [gss.solve, gss.scale, gss.rho, gss.pairwise, gss.Stochastic])
def test_the_examples_in_the_docstrings_run(public):
    (example,) = (t for t in doctest.DocTestFinder().find(public, globs={}) if t.examples)
    assert doctest.DocTestRunner().run(example).failed == 0
