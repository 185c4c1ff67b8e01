"""Skipping draws must change nothing in the tail."""

from functools import partial

import numpy as np
import pytest
from scipy import special
from scipy.stats import qmc

from lrcv._limit import solver
from lrcv._limit.law import LimitLaw
from lrcv._limit.points import REPLICATES, Normals, _shifted_normals, sobol_blocks, student_blocks
from lrcv._limit.solver import Tail
from tests.references import random_spd

DRAWS = 5001


def random_simulation(seed):
    """Any conditioning, with or without γ, a sandwich, Student's draws and bounds passed."""
    rng = np.random.default_rng(seed)
    n_gamma, k = rng.integers(0, 4), rng.integers(2, 12)
    metric = random_spd(rng, n_gamma + k, rng.choice([3, 100, 1e4, 1e8]))
    cov = metric if seed % 2 else random_spd(rng, n_gamma + k)
    se = np.sqrt(cov.diagonal())
    law = LimitLaw(metric, cov, rng.choice([0, -0.7, -np.inf], n_gamma) * se[:n_gamma])
    x, y = np.sort(rng.choice([-0.3, 0, 0, 0.5, 3, np.inf], (2, k)), axis=0) * se[n_gamma:]
    normals = Normals(law.dim, seed, 1)
    source = normals.blocks if seed % 3 else partial(student_blocks, normals, 3.0)
    return partial(law.simulate, x, y if seed % 5 else x, partial(source, DRAWS), DRAWS, 1), law.dim


@pytest.mark.parametrize("seed", range(60))
def test_the_tail_is_exact_and_the_rest_are_ceilings_below_it(seed):
    simulate, dim = random_simulation(seed)
    all_slopes, slopes = np.zeros((2, DRAWS, dim))
    exact = simulate(None, all_slopes)
    floor = np.sort(exact)[-300]
    for tail in Tail(count=300), Tail(floor=floor):
        values, within = simulate(tail, slopes), exact >= floor
        np.testing.assert_array_equal(values >= floor, within)
        np.testing.assert_allclose(values[within], exact[within], rtol=1e-12)
        np.testing.assert_allclose(slopes[within], all_slopes[within], rtol=1e-12)
        assert (values >= exact * (1 - 1e-7) - 1e-12).all()


def test_most_draws_are_skipped(monkeypatch):
    solved, kernel = [], solver.fill_limit_draws

    def counting(points, *others):
        solved.append(len(points))
        kernel(points, *others)

    monkeypatch.setattr(solver, "fill_limit_draws", counting)
    cov = 0.5 ** np.abs(np.subtract.outer(*[np.arange(8)] * 2))
    blocks = partial(sobol_blocks, 8, 0, 2**14)
    LimitLaw(cov, cov, np.zeros(1)).simulate(np.zeros(7), np.ones(7), blocks, 2**14, 1, Tail(800))
    assert 800 <= sum(solved) < 1600


@pytest.mark.parametrize("seed", range(8))
def test_the_fallback_agrees_with_pivoting(seed, monkeypatch):
    simulate, dim = random_simulation(seed)
    expected_slopes, slopes = np.zeros((2, DRAWS, dim))
    expected, kernel = simulate(None, expected_slopes), solver.fill_limit_draws

    def giving_up(*arguments):
        kernel(*arguments)
        arguments[6][::50], arguments[7][::50] = np.nan, np.nan

    monkeypatch.setattr(solver, "fill_limit_draws", giving_up)
    values = simulate(None, slopes)
    np.testing.assert_allclose(values, expected, rtol=1e-6, atol=1e-8)
    np.testing.assert_array_equal(values == 0, expected == 0)
    np.testing.assert_allclose(slopes, expected_slopes, atol=1e-6 * np.abs(slopes).max())


def test_the_tail_does_not_depend_on_threads():
    cov = random_spd(np.random.default_rng(0), 4)
    law, blocks = LimitLaw(cov, cov, np.zeros(1)), partial(sobol_blocks, 4, 0, 70_001)
    one, three = (
        law.simulate(np.zeros(3), np.ones(3), blocks, 70_001, n, Tail(999)) for n in (1, 3)
    )
    np.testing.assert_array_equal(one, three)


def test_normals_are_scipys_quantiles_of_scipys_points():
    rng = np.random.default_rng(7)
    shifts = rng.integers(2**30, size=(REPLICATES, 3), dtype=np.int32)
    digits = (qmc.Sobol(3, bits=30, rng=rng).random(2**11) * 2**30).astype(np.int32)
    expected = special.ndtri(((digits[:, None] ^ shifts).reshape(-1, 3) + 0.5) / 2**30)
    np.testing.assert_allclose(Normals(3, 7, 1).first(2**16 - 5), expected[:-5], rtol=0, atol=1e-14)


def test_normals_are_accurate_in_every_octave_and_at_its_ends():
    tails = np.unique(np.r_[np.geomspace(1, 2**29, 10**5), 2 ** np.arange(30) + 1].astype(int)) - 1
    digits = np.r_[tails, 2**30 - 1 - tails].astype(np.int32)[:, None]
    shifts = np.zeros((REPLICATES, 1), np.int32)
    normals = _shifted_normals(digits, shifts, REPLICATES * len(digits))[::REPLICATES]
    np.testing.assert_allclose(normals, special.ndtri((digits + 0.5) / 2**30), rtol=0, atol=1e-14)
