"""A formula and a frame as an outcome and regressors."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from lrcv import _arguments as check
from lrcv._input.algebra import sources_of, warn_of_lost_terms, with_powers
from lrcv._input.date_columns import warn_of_disorder
from lrcv._input.frames import as_frame, require_readable
from lrcv._input.lookalikes import warn_of_lookalikes
from lrcv._input.memory import require_memory
from lrcv._input.precision import rounding_errors
from lrcv._input.time_order import row_label
from lrcv._typing import Array

# In these, a column serves as labels or as bits, so its integers and booleans must stay such.
_AS_LABELS = re.compile(r"\b(C|hashed)\(|[&|^~]|astype|(?<!np)\.(where|mask)\(")
_CHOICE = re.compile(r"np\.(where|select)\(")  # these take NaN, but fail on pandas' NA
_COMPARISON = re.compile(r"[<>]|[=!]=")
_HANDLES_GAPS = re.compile(r"fillna|isna|isnull|notna|notnull|nan_to_num|isfinite|lag\(|shift\(")


@dataclass(frozen=True)
class Design:
    """`y` and `x` keep the data's labels. `rows` has their positions in the data."""

    y: pd.DataFrame
    x: pd.DataFrame
    rows: Array
    terms: dict[str, tuple[str, ...]]  # the columns of `x` that each term makes
    rounding: tuple[Array | None, ...]  # what single precision may have done to `y` and `x`


def read_design(formula: str, data: Any, drop_missing: bool, also: Sequence[str] = ()) -> Design:
    """The columns in `also` must be complete too, and are no part of a dot."""
    # Imported here, since most programs never pay for it.
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    data = as_frame(data)
    if not isinstance(formula, str) or "~" not in formula or "|" in outside_brackets(formula):
        raise ValueError(f'formula must be text of the form "y ~ a + b", not {formula!r}.')
    frame = data.reset_index(drop=True).rename(columns=str)
    unused = [name for name in frame.columns if name not in also]
    try:
        spelled = with_powers(formula, frame)
        warn_of_lost_terms(spelled, partial(_is_quantity, frame=frame))
        parsed: Any = Formula(spelled, _context={"__formulaic_variables_available__": unused})
        if not hasattr(parsed, "lhs"):
            raise ValueError(f'formula must be text of the form "y ~ a + b", not {formula!r}.')
        terms = [*parsed.lhs, *parsed.rhs]
        factors = {
            f.expr: f for term in terms for f in term.factors if f.eval_method.value != "literal"
        }
        sources = {expr: sources_of(factor, frame) for expr, factor in factors.items()}
        if any(re.search(r"\blag\(", expr) for expr in factors):
            warn_of_disorder(data, "lag()", either_way=False)
        frame = _widened(frame, sources, also)
        with np.errstate(all="ignore"):  # the model names the row of a NaN or an infinity
            values = {expr: _evaluate(factor, frame) for expr, factor in factors.items()}
            for expr, factor in factors.items():
                _refuse_overflow(factor, values[expr], frame[sources[expr]])
            gaps = {expr: _gaps(expr, values[expr], frame[sources[expr]]) for expr in values}
            gaps |= {name: frame[name].isna().to_numpy() for name in also}
            incomplete = np.any([np.zeros(len(frame), bool), *gaps.values()], axis=0)
            if incomplete.any() and not drop_missing:
                _refuse_gap(gaps, sources, frame, data.index, int(incomplete.argmax()))
            rows = np.flatnonzero(~incomplete)
            _require_room(terms, values, rows)
            for expr, value in values.items():
                if _is_categorical(value):
                    levels = pd.Index(_as_table(value).iloc[rows, 0].unique())
                    warn_of_lookalikes(levels, expr)
            frame = _without_unused_levels(frame, sources, rows)
            dropped = set(np.flatnonzero(incomplete).tolist())
            y, x = (
                side.get_model_matrix(frame, context=_transforms(), drop_rows=dropped)
                for side in (parsed.lhs, parsed.rhs)
            )
            rounding = tuple(_rounding(side, frame, sources, dropped) for side in (y, x))
    except (FormulaicError, SyntaxError) as error:
        plain = re.sub(r"\x1b\[[\d;]*m", "", str(error))  # formulaic colours its messages
        raise ValueError(
            f"Cannot evaluate the formula {formula!r}: {plain}\n"
            f"The columns of data are {check.quoted(data.columns)}."
        ) from error
    index = data.index[rows]
    columns = {str(part.term): tuple(part.columns) for part in x.model_spec.structure}
    y, x = (pd.DataFrame(side).set_axis(index) for side in (y, x))
    return Design(y, x, rows, columns, rounding)


def outside_brackets(formula: str) -> str:
    """The formula with whatever is quoted or in brackets blanked out, and so of the same length."""
    for nested in r"`[^`]*`|'[^']*'|\"[^\"]*\"", r"[({\[][^(){}\[\]]*[)}\]]":
        count = 1
        while count:
            formula, count = re.subn(nested, lambda found: " " * len(found[0]), formula)
    return formula


def split_keeping(formula: str, pattern: str) -> list[str]:
    """Pieces and separators by turns, splitting only outside brackets and quotes."""
    separators = re.finditer(pattern, outside_brackets(formula))
    cuts = [end for found in separators for end in found.span()]
    return [formula[i:j].strip() for i, j in pairwise([0, *cuts, len(formula)])]


def split_outside_brackets(formula: str, separators: str) -> list[str]:
    return split_keeping(formula, f"[{re.escape(separators)}]")[::2]


def _is_quantity(factor: Any, frame: pd.DataFrame) -> bool:
    """Whether a factor is numbers other than 0 and 1, which are their own squares."""
    from formulaic.errors import FormulaicError

    try:
        columns = _widened(frame, {factor.expr: sources_of(factor, frame)}, ())
        with np.errstate(all="ignore"):
            values = _evaluate(factor, columns)
    except (FormulaicError, TypeError, ValueError):  # if it is in the model, that is said later
        return False
    if _is_categorical(values):
        return False
    numbers = _as_table(values).to_numpy(float, na_value=np.nan)
    return not np.isin(numbers[~np.isnan(numbers)], (0, 1)).all()


def _is_categorical(values: Any) -> bool:
    kind = getattr(getattr(values, "__formulaic_metadata__", None), "kind", None)
    return (
        getattr(kind, "value", "") == "categorical" or _as_table(values).dtypes.iloc[0].kind == "O"
    )


def _as_labels(sources: dict[str, list[str]]) -> set[str]:
    return {name for expr, names in sources.items() if _AS_LABELS.search(expr) for name in names}


def _rounding(
    side: Any, frame: pd.DataFrame, sources: dict[str, list[str]], dropped: set[int]
) -> Array | None:
    """How a side's columns move if the data of single precision are rounded another way.

    A term's own values cannot show this: np.log(x) is computed in double precision.
    """
    from formulaic.errors import FormulaicError

    if all(name == "Intercept" or name in frame.columns for name in side.columns):
        return None  # the values can
    labels = _as_labels(sources)
    names = [name for name in frame.columns if name not in labels and frame[name].dtype == float]
    errors = rounding_errors([frame[name].to_numpy() for name in names])
    if errors is None:
        return None
    moved, given = frame.copy(deep=False), frame[names]
    moved[names] = (given + errors).clip(given.min(), given.max(), axis=1)  # as a spline needs
    before = side.to_numpy(float)
    try:
        after = side.model_spec.get_model_matrix(moved, context=_transforms(), drop_rows=dropped)
        change = after.to_numpy(float) - before
    except (FormulaicError, ValueError):  # a value has left a function's domain
        return None
    # A comparison jumps at its threshold, which says nothing of precision.
    return np.where(np.abs(change) < 1e-3 * np.abs(before).max(axis=0), change, 0)


def _widened(
    frame: pd.DataFrame, sources: dict[str, list[str]], also: Sequence[str]
) -> pd.DataFrame:
    """The columns in use, as types in which products and differences cannot wrap round."""
    labels, columns = _as_labels(sources), {}
    used = [name for names in sources.values() for name in names]
    labels |= set(also) - set(used)
    in_conditions = {
        name for expr, names in sources.items() if _CHOICE.search(expr) for name in names
    }
    for name in dict.fromkeys((*also, *used)):
        column = frame[name]
        if column.ndim > 1:
            raise ValueError(f"data has two columns named {name!r}. Rename one.")
        require_readable(column, name)
        kind = column.dtype.kind
        if kind in "biuf" and (name not in labels or (name in in_conditions and column.hasnans)):
            column = pd.Series(column.to_numpy(float, na_value=np.nan), name=name)
        elif kind in "iu" and column.dtype.itemsize < 8:
            column = column.astype("Int64" if column.hasnans else "int64")
        elif column.dtype == object and pd.api.types.infer_dtype(column) == "boolean":
            column = column if name in labels else column.astype(float)
        columns[name] = column
    return pd.DataFrame(columns, frame.index, copy=False)


def _transforms() -> dict[str, Any]:
    """formulaic's own give NaN in every row if one is missing."""
    from formulaic.transforms import TRANSFORMS

    names = ("center", "scale", "standardize")
    return {name: partial(_where_present, TRANSFORMS[name]) for name in names}


def _where_present(
    transform: Callable[..., Array], values: Any, *args: Any, **options: Any
) -> Array:
    values = np.array(values, float)
    present = ~np.isnan(values).reshape(len(values), -1).any(axis=1)
    values[present] = transform(values[present], *args, **options)
    return values


def _evaluate(factor: Any, frame: pd.DataFrame) -> Any:
    """A factor's values in every row, so that a lag sees its neighbour, and before any dummies."""
    from formulaic.errors import FactorEvaluationError
    from formulaic.transforms import TRANSFORMS
    from formulaic.utils.layered_mapping import LayeredMapping
    from formulaic.utils.stateful_transforms import stateful_eval

    name = factor.expr
    if factor.eval_method.value == "python":
        scope = LayeredMapping(LayeredMapping(frame, name="data"), _transforms(), TRANSFORMS)
        try:
            return stateful_eval(name, scope, None, {}, None)
        except Exception as error:  # the user's expression may raise anything
            raise FactorEvaluationError(f"`{name}` fails: {error}") from error
    if name not in frame.columns:
        raise FactorEvaluationError(f"`{name}` is not a column.")
    # One stray word would otherwise turn a numeric column into a dummy for each value.
    if frame[name].dtype.kind not in "biuf" and frame[name].dtype != "category":
        held = "dates" if frame[name].dtype.kind in "mM" else "text or mixed values"
        raise TypeError(
            f"Column {name!r} holds {held}. Write C({name}) if it is categorical, "
            "or convert it with pandas.to_numeric, or leave it out."
        )
    return frame[name]


def _refuse_overflow(factor: Any, values: Any, sources: pd.DataFrame) -> None:
    """A column that another term needs as integers can still wrap round in this one."""
    integers = [name for name, dtype in sources.dtypes.items() if dtype.kind in "biu"]
    if not integers or _AS_LABELS.search(factor.expr) or factor.eval_method.value != "python":
        return
    exact = _evaluate(factor, sources.astype(dict.fromkeys(integers, float)))
    if _as_table(exact).dtypes.iloc[0].kind != "f":
        return
    ours, theirs = (_as_table(v).to_numpy(float, na_value=np.nan) for v in (values, exact))
    if not np.allclose(ours, theirs, rtol=1e-6, equal_nan=True):
        raise ValueError(
            f"{factor.expr} overflows, since another term needs {integers[0]!r} as labels. "
            "Give this term a copy of that column, made with astype(float)."
        )


def _as_table(values: Any) -> pd.DataFrame:
    values = getattr(values, "__wrapped__", values)
    if isinstance(values, dict):
        values = {key: column for key, column in values.items() if not str(key).startswith("__")}
    return pd.DataFrame([values] if np.isscalar(values) else values)


def _gaps(expr: str, values: Any, sources: pd.DataFrame) -> Array:
    gaps = np.broadcast_to(_as_table(values).isna().any(axis=1).to_numpy(), len(sources))
    # A comparison turns a missing value into False.
    if _COMPARISON.search(expr) and not _HANDLES_GAPS.search(expr):
        return gaps | sources.isna().any(axis=1).to_numpy()
    return gaps


def _refuse_gap(
    gaps: dict[str, Array],
    sources: dict[str, list[str]],
    frame: pd.DataFrame,
    index: pd.Index,
    row: int,
) -> None:
    expr = next(expr for expr, missing in gaps.items() if missing[row])
    empty = [name for name in sources.get(expr, [expr]) if pd.isna(frame[name].iloc[row])]
    what = f"Column {empty[0]!r}" if empty else "A term of the formula"
    which = "" if empty else f", in {expr}"
    raise ValueError(
        f"{what} has a missing value at {row_label(index, row)}{which}. "
        'Fill it in, or pass missing="drop".'
    )


def _require_room(terms: list[Any], values: dict[str, Any], rows: Array) -> None:
    if not len(rows):
        raise ValueError("Too few rows: 0 are usable. Look for a column that is all missing.")
    widths = {}
    for expr, value in values.items():
        table = _as_table(value)
        if _is_categorical(value):
            widths[expr] = table.iloc[rows, 0].nunique()
        else:
            widths[expr] = table.shape[1]
    sizes = {str(term): prod(widths.get(f.expr, 1) for f in term.factors) for term in terms}
    widest = max(sizes, key=sizes.__getitem__)
    require_memory(
        len(rows),
        sum(sizes.values()),
        f"The term {widest} makes {sizes[widest]:,} of them. If it is a set of fixed effects, "
        'absorb it, as in Regression\'s "y ~ x | firm".',
    )


def _without_unused_levels(
    frame: pd.DataFrame, sources: dict[str, list[str]], rows: Array
) -> pd.DataFrame:
    """A level that no row has would be a column of zeros, or an empty base."""
    frame = frame.copy(deep=False)
    for expr, names in sources.items():
        for name in names:
            coded = re.fullmatch(rf"{re.escape(name)}|C\(`?{re.escape(name)}`?(,.*)?\)", expr)
            if coded and frame[name].dtype == "category":
                used = frame[name].iloc[rows].cat.remove_unused_categories().cat.categories
                frame[name] = frame[name].cat.set_categories(used)
    return frame
