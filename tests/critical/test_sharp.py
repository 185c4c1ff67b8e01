import numpy as np
import pytest
from scipy import stats
from tqdm import tqdm

import lrcv
from book.scripts.ideas import sharp_evidence
from lrcv._critical import search
from lrcv._critical.problem import LimitProblem
from lrcv._limit.law import LimitLaw
from lrcv._limit.points import Normals, sobol_blocks
from tests.references import chi_bar_isf, random_spd, two_by_two


@pytest.mark.parametrize("number", [0, 1, 2, 3, 5, 7, 11, 14])
def test_search_reaches_brute_force_and_stays_below_uniform(number):
    row = sharp_evidence.search_row(number)
    assert row["ratio"] >= 0.99
    assert row["sharp"] <= row["uniform"]


def test_stored_evidence_meets_its_claims():
    found = lrcv.datasets.load_results("sharp_search")
    assert len(found) >= 200
    assert found.ratio.min() >= 0.99
    assert (found.sharp <= found.uniform).all()
    size = lrcv.datasets.load_results("sharp_size").query("method == 'sharp' and stage == 'worst'")
    assert size.k.tolist() == [1, 4, 10]
    assert (size.rate <= 0.05 + 2 * size.std_err).all()


@pytest.mark.parametrize("k", [1, 4, 10, 20])
def test_unrelated_nuisance_parameters_cost_only_eta(k):
    cv = lrcv.sharp_cv(np.zeros(k), nobs=1, omega=np.eye(k + 1))
    assert cv.value == pytest.approx(stats.norm.isf(0.045) ** 2, rel=0.005)
    assert round(100 * stats.norm.sf(np.sqrt(cv.value) - 2.5)) == 79


def test_worst_case_follows_the_sign_of_the_correlation():
    positive, negative = (lrcv.sharp_cv([0], nobs=1, omega=two_by_two(r)) for r in (0.7, -0.7))
    q = np.arcsin(0.7) / (2 * np.pi)
    assert positive.b_worst == 0
    assert abs(positive.value - chi_bar_isf(0.045, [0.5 - q, 0.5, q])) < 4 * positive.mc_error
    assert negative.b_worst == negative.b_upper


def test_reported_value_is_the_quantile_at_the_reported_b():
    omega = random_spd(np.random.default_rng(0), 5)
    cv = lrcv.sharp_cv([0, 0.1, 0.2], nobs=100, omega=omega, draws=9999)
    assert ((cv.b_lower <= cv.b_worst) & (cv.b_worst <= cv.b_upper)).all()
    draws = lrcv.limit_draws(cv.b_worst, cv.b_worst, omega=omega, draws=9999)
    assert np.mean(draws >= cv.value) == pytest.approx(0.045, abs=1.5e-4)


@pytest.mark.parametrize("seed", range(6))
def test_the_shortlist_holds_the_highest_points(seed):
    rng, k = np.random.default_rng(seed), 2 + seed
    law = LimitLaw(random_spd(rng, k + 1), random_spd(rng, k + 1), np.zeros(1))
    zeros, df = np.zeros(k), 5.0 if seed % 2 else None
    problem = LimitProblem(law, Normals(k + 1, seed, 1), 0, zeros[:1], zeros, zeros, zeros, 1, df)
    lazy, thorough = (
        search.Landscape(problem, (zeros, zeros + 4), 0.045, 4090, tqdm(disable=True))
        for _ in range(2)
    )
    points = list(rng.uniform(lazy.lower, lazy.upper, (60, k)))
    kept = sorted(map(lazy.height, lazy.shortlist(points, 5)))
    assert len(kept) < len(points)
    np.testing.assert_allclose(kept[-5:], sorted(map(thorough.height, points))[-5:], rtol=0.003)


def test_slopes_are_the_derivatives_in_b():
    rng = np.random.default_rng(0)
    law = LimitLaw(random_spd(rng, 5), random_spd(rng, 5), np.array([0, -np.inf]))
    b, slopes = np.array([0.2, 1.0, 0.5]), np.empty((200, 5))

    def simulate(b, slopes=None):
        return law.simulate(b, b, lambda: sobol_blocks(5, 0, 200), 200, 1, None, slopes)

    simulate(b, slopes)
    differences = [(simulate(b + step) - simulate(b - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    np.testing.assert_allclose((slopes / law.scale)[:, 2:].T, differences, atol=1e-6)


def test_only_a_long_search_shows_progress(capsys, monkeypatch):
    lrcv.sharp_cv([0], nobs=1, omega=np.eye(2))
    assert not capsys.readouterr().err
    monkeypatch.setattr("lrcv._progress._QUIET_SECONDS", 0)
    lrcv.sharp_cv([0], nobs=1, omega=np.eye(2))
    assert "Searching the box" in capsys.readouterr().err


@pytest.mark.parametrize("seed", range(4))
def test_an_intervals_nulls_share_their_searches_and_keep_its_edges(seed, monkeypatch):
    cov = random_spd(np.random.default_rng(seed), 4)
    estimates = np.sqrt(cov.diagonal()) * [3, 0.1, 1, 0.5]
    fit = lrcv.Estimates(
        estimates, cov, bounds={f"x{j}": (0, None) for j in range(4)}, nobs=500
    ).fit()
    options, explored, explore = {"method": "sharp", "draws": 2**13}, [], search._explore
    monkeypatch.setattr(search, "_explore", lambda *given: explored.append(1) or explore(*given))

    before = fit.lr_test("x0", **options).critical_value
    explored.clear()
    shared, shared_count = fit.conf_int("x0", **options), len(explored)
    assert fit.lr_test("x0", **options).critical_value == before  # nothing outlives the interval

    monkeypatch.setattr(search, "_SIMILAR", 0)
    explored.clear()
    np.testing.assert_allclose(shared, fit.conf_int("x0", **options), atol=0.01 * cov[0, 0] ** 0.5)
    assert shared_count < len(explored)
