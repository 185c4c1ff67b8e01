import numpy as np
import pytest

from lrcv._limit.quantile import tail_probability, upper_quantile


@pytest.mark.parametrize("n", [120, 9_999, 300_000])
@pytest.mark.parametrize("order", [np.array, np.sort, lambda values: np.sort(values)[::-1]])
def test_exceeding_the_quantile_is_having_a_small_tail(n, order):
    values = order(np.random.default_rng(0).chisquare(2, n))
    value, _ = upper_quantile(values, 0.045)
    assert tail_probability(values, np.nextafter(value, 99)) <= 0.045
    assert tail_probability(values, value) > 0.045


def test_error_of_independent_draws_matches_the_textbook_formula():
    rng, n, level = np.random.default_rng(0), 20_000, 0.05
    errors = [upper_quantile(rng.exponential(size=n), level)[1] for _ in range(200)]
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(np.sqrt(0.95 / level / n), rel=0.04)


def test_an_atom_has_no_error():
    assert upper_quantile(np.r_[np.zeros(990), np.ones(10)], 0.05) == (0, 0)
