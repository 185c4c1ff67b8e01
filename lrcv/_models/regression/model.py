"""Linear regression with bounded coefficients."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from lrcv import _arguments as check
from lrcv._inference.fit import Fit
from lrcv._input.bounds import Bounds
from lrcv._input.columns import Columns
from lrcv._input.design import INTERCEPT, Design
from lrcv._input.formula import Formula
from lrcv._input.frames import as_frame
from lrcv._input.labels import named_labels
from lrcv._input.sample import MISSING, Sample
from lrcv._keywords import explains_keywords
from lrcv._models.regression.fitting import summarise
from lrcv._models.regression.least_squares import LeastSquares


@explains_keywords
class Regression:
    """Least squares with bounds on some of the coefficients.

    The LR statistic is the rise in the sum of squares under the null, divided by the OLS residual
    variance so that it has no units. The one-step estimate is the OLS estimate.

    Parameters
    ----------
    y
        The outcome.
    x
        The regressors. No intercept is added. A frame's columns name the coefficients; an
        array's are called ``x0``, ``x1`` and so on.
    bounds
        Maps names to ``(lower, upper)``, with ``None`` for no bound. Other coefficients are free.
        Here, and in hypotheses and intervals, a linear expression may stand for a name:
        ``{"b - a": (0, None)}`` says that b ≥ a. Within an expression, put a name such as
        ``C(dose)[2]`` in backticks. What is bounded must be linearly independent.
    weights
        Non-negative weights on the squared residuals, as in statsmodels' ``WLS``. Their scale
        does not matter, so they are not counts of rows. A row with weight 0 is left out.
    absorb
        One or more columns of labels, whose fixed effects are removed without making dummies.
        They include the intercept. A row that is alone in a level is left out, as in pyfixest.
        So is a column that they absorb, with a note. It cannot be bounded or tested.
    missing
        ``"raise"`` refuses a missing value, and ``"drop"`` leaves out its row.

    Examples
    --------
    >>> import numpy as np, pandas as pd, lrcv
    >>> rng = np.random.default_rng(0)
    >>> data = pd.DataFrame(rng.normal(size=(200, 3)), columns=["price", "income", "noise"])
    >>> data["sales"] = 1 - 0.5 * data.price + data.noise
    >>> bounds = {"price": (None, 0), "income": (0, None)}
    >>> fit = lrcv.Regression.from_formula("sales ~ price + income", data, bounds=bounds).fit()
    >>> test = fit.lr_test("price")
    >>> test.alternative, test.reject
    ('price < 0', True)

    With an effect for each shop, errors clustered by shop, and a linear expression:

    >>> data["shop"] = np.arange(200) // 5
    >>> model = lrcv.Regression.from_formula("sales ~ price + income | shop", data, bounds=bounds)
    >>> fit = model.fit(cov="cluster", groups="shop")
    >>> fit.test_bounds().reject, fit.lr_test("price").reject
    (False, True)
    >>> model = lrcv.Regression.from_formula("sales ~ price + income | shop", data)
    >>> model.fit(cov="cluster", groups="shop").lr_test("price = income").reject
    True
    """

    def __init__(
        self,
        y: ArrayLike,
        x: ArrayLike,
        *,
        bounds: Bounds = None,
        weights: ArrayLike | None = None,
        absorb: Any = None,
        missing: str = "raise",
    ) -> None:
        check.choice(missing, "missing", MISSING)
        self._solution = LeastSquares(y, x, bounds, weights, absorb, missing)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        bounds: Bounds = None,
        weights: str | ArrayLike | None = None,
        missing: str = "raise",
    ) -> "Regression":
        """Build the model from a formula such as ``"y ~ a + np.log(b) + C(group) | firm + year"``.

        The formula adds an ``Intercept`` unless it has ``- 1``. `bounds` uses the terms' names.
        A dot stands for the other columns. The columns after ``|`` are absorbed; ``region:year``
        there gives an effect for each pair. `data` is a frame of pandas, polars or pyarrow, and
        `weights` names one of its columns or has a value for each of its rows.

        A column of words is a factor, and ``C()`` or ``factor()`` makes one of any column. Text
        with a number or a date in it needs that, since it may be numbers with a typing slip. A
        level that no row in use has is dropped. If the other columns determine one column of a
        factor's term, it is left out with a note, and cannot be bounded or tested. It is the
        reference level's where that will do, and otherwise the last.

        The left side, ``offset()`` and the inside of a call are arithmetic. They may use NumPy's
        functions, such as ``sqrt``, formulaic's, such as ``bs`` and ``lag``, and R's ``pi``,
        ``ifelse``, ``pmin``, ``pmax``, ``mean``, ``median``, ``sd``, ``is.na`` and ``relevel``.
        A square is ``I(x^2)`` or ``I(x**2)``, and is named ``I(x ** 2)``. Outside a call, ``^``
        crosses terms, as in ``(a + b)^2``, so a bare ``x^2`` is ``x`` and warns.

        An expression is missing wherever one of its inputs is, unless it fills that input or
        tests for it, as ``x.fillna(0)`` and ``np.where(x.isna(), 0, x)`` do. A branch of
        ``np.where`` counts only in the rows for which it is chosen.
        """
        drop = check.choice(missing, "missing", MISSING) == "drop"
        data = as_frame(data).rename(columns=str)
        labels = []
        if isinstance(weights, str):
            if weights not in data.columns:
                raise ValueError(
                    f"weights names {weights!r}, which is not a column. "
                    f"The columns are {check.quoted(data.columns)}."
                )
            labels, weights = [weights], data[weights]
        parsed = Formula(formula, data, labels)
        if parsed.random:
            raise ValueError(
                f"{formula!r} has a random effect. Fit it with lrcv.MixedModel, or absorb fixed "
                'effects, as in "y ~ x | firm".'
            )
        design = Design(parsed, drop)
        sample = Sample(len(data), data.index, design.rows, data)
        y, x = design.with_rounding()
        options: dict[str, Any] = {"bounds": bounds, "missing": missing}
        if parsed.absorbed:
            x = x.without([INTERCEPT])
            options["absorb"] = sample.take(named_labels(parsed.absorbed, "absorb", data))
        if weights is not None:
            options["weights"] = sample.take(Columns.read_one(weights, "weights"))
        model = cls(y, x, **options)  # type: ignore[arg-type]
        solution = model._solution
        solution.outcome += design.offset[solution.sample.rows]
        solution.sample = replace(sample, rows=design.rows[solution.sample.rows])
        return model

    def fit(
        self,
        cov: str = "HC0",
        *,
        maxlags: int | None = None,
        groups: Any = None,
        use_t: bool | None = None,
    ) -> Fit:
        """Fit the model exactly.

        Parameters
        ----------
        cov
            ``"HC0"`` to ``"HC3"`` allow for heteroskedasticity, ``"HAC"`` for autocorrelation
            too, ``"cluster"`` for any dependence within `groups`, and ``"nonrobust"`` for none of
            these. All use the OLS residuals, as statsmodels does. ``"HC0"`` divides each
            squared residual by the share of its error that absorbed effects leave: (T - 1)/T with
            T rows a level. Without that it would be too small in any size of sample.
            ``"HC2"`` and ``"HC3"`` allow one absorbed effect at most. ``"HAC"`` takes the rows in
            their order: it refuses an index of dates out of order, and warns of such a column.

            ``"jackknife"`` is the one for a small or uneven sample. It sums (β̂₋ᵢ - β̂)(β̂₋ᵢ - β̂)′
            over the rows left out in turn, or over `groups`. Each test divides that by its bias
            and takes Satterthwaite's degrees of freedom, both found for independent (weighted)
            errors of equal variance. `Fit.cov` is the plain sum. A coefficient that one unit
            alone identifies keeps its estimate when that unit is left out. A test that rests on
            such a unit warns, and its correction for bias allows for correlation within clusters.
        maxlags
            The lags in the Bartlett kernel of ``"HAC"``, by default ⌊4 (n/100)^(2/9)⌋.
        groups
            The clusters: one or two columns of labels, or their names in the formula's data. The
            jackknife takes one. With G clusters and K parameters, ``"cluster"`` has the factor
            G/(G - 1) · (n - 1)/(n - K), where K omits absorbed effects nested within clusters.
            Two-way, each of the three terms has its own G, as in statsmodels, or in pyfixest
            with ``G_df="conventional"``.
        use_t
            Whether tests and intervals allow for an estimated variance, so that χ² mixtures become
            F mixtures and normal intervals become t intervals. The degrees of freedom are n - K,
            or G - 1 with G clusters (two-way, the smaller G). By default this is done for clusters,
            and for the jackknife, which has its own.

            The F mixture is exact for normal errors of constant variance with
            ``cov="nonrobust"``, if bounded nuisance parameters are absent, on their bounds or far
            from them. In every other case it is a small-sample correction to a test that is
            valid asymptotically.
        """
        return Fit(summarise(self._solution, cov, maxlags, groups, use_t))
