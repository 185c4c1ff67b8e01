"""A formula's factors: columns of the data, or expressions in them, and where they are missing."""

import ast
import math
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from lrcv._arguments import quoted
from lrcv._input.frames import column_names, column_of
from lrcv._typing import Array

Conversion = Callable[[pd.Series], pd.Series]

_QUOTED = r"`[^`]*`|'[^']*'|\"[^\"]*\""
_WORD = rf"\bQ\(({_QUOTED})\)|{_QUOTED}|(?<![\w.])[^\W\d][\w.]*(\s*\(|\s*=(?!=))?"
_RESPELLINGS = {
    r"(as\.)?factor\(": "C(",
    r"(is|as)\.(na|numeric)\(": r"\1_\2(",
    rf"dummy\(([^(),]+),\s*({_QUOTED})\)": r"I(1.0 * (\1 == \2))",
}
_NUMBER_OR_DATE = re.compile(r"[-+($€£\s]*(\.?\d[\d,.' ]*(e[-+]?\d+)?[%€)\s]*|\d+([-/]\d+){2}.*)")

# Every other function gives a missing value wherever an argument has one.
_TESTS_FOR_MISSING = re.compile(r"(is|not)[._]?(na|nan|null|finite)")
_READS_MISSING = re.compile(
    rf"{_TESTS_FOR_MISSING.pattern}|fillna|[fb]fill|interpolate|combine_first|replace|nan\w+"
    r"|fmax|fmin|lag|shift|groupby|rolling|expanding|ewm"
)
_CHOICES = ("where", "ifelse", "select", "mask")  # each takes its condition first


def split(text: str, operator: str) -> list[str]:
    """Return pieces and matches of the pattern `operator` by turns, outside brackets and quotes."""
    pieces, depth, start = [], 0, 0
    for found in re.finditer(rf"{_QUOTED}|({operator})|[][(){{}}]", text):
        if found[1] and not depth:
            pieces += [text[start : found.start()].strip(), found[1]]
            start = found.end()
        else:
            depth += (found[0] in "([{") - (found[0] in ")]}")
    return [*pieces, text[start:].strip()]


class Factor:
    """A column or an expression. `name` is its spelling in the names of coefficients."""

    def __init__(self, typed: str, data: pd.DataFrame) -> None:
        self.typed, self._data = typed, data
        self.name, self.is_number = typed.strip("`"), bool(re.fullmatch(r"[\d.]+", typed))
        self.columns: dict[str, str] = {}  # by their stand-ins in the code
        self._code = ""
        if re.fullmatch(r"[\w.]+|`[^`]*`", typed):
            self.columns[""] = self.name
        else:
            self._parse(re.sub(r"(?s)^\{(.*)\}$", r"\1", typed))
        self.calls_lag = bool(re.search(r"\blag\(", self._code))

    @cached_property
    def evaluated(self) -> tuple[Any, Array]:
        """Return the values in every row, so that a lag sees its neighbour, and which are missing.

        Numbers are floats, whose products cannot wrap round. Labels and bits keep their types.
        """
        if not self._code:
            return self._column()
        try:
            found = self._evaluate(_as_floats)
        except ValueError:
            return self._evaluate(_as_labels)
        if is_categorical(found[0]):
            with suppress(ValueError):  # NumPy's functions take NaN, but not pandas' NA
                return self._evaluate(_as_labels)
        return found

    def is_quantity(self) -> bool:
        """Return whether it holds numbers other than 0 and 1, which are their own squares."""
        try:
            values, missing = self.evaluated
        except (TypeError, ValueError):  # if it stays in the model, that is reported later
            return False
        return not (
            is_categorical(values) or as_table(values)[~missing].isin([0, 1]).all(axis=None)
        )

    def _parse(self, code: str) -> None:
        """Translate the code into Python, and name it as Python would print it."""
        for in_r, in_formulaic in _RESPELLINGS.items():
            code = re.sub(rf"(?<![\w.`]){in_r}", in_formulaic, code)
        code = f"({re.sub(_WORD, self._stand_in, code)})"
        if "^" in code and not self._is_exclusive_or(code):
            code = re.sub(rf"({_QUOTED})|\^", lambda found: found[1] or "**", code)
        try:
            self._code = ast.unparse(ast.parse(code, mode="eval"))
        except SyntaxError:
            raise self._error(
                "is not an expression in Python. Put a name with symbols in backticks, and for R's "
                "%%, ! and %in% write %, ~ and .isin([...])."
            ) from None
        self.name = re.sub(r"_column_(\w+)", lambda key: bytes.fromhex(key[1]).decode(), self._code)

    def _stand_in(self, found: re.Match[str]) -> str:
        """Return a word with an identifier in place of any column, such as yield or IQ.verb."""
        word, rest = found[0], ""
        if found[1]:
            name = found[1][1:-1]
            word = f"Q({name!r})"
        elif word[0] == "`":
            name = word[1:-1]
        else:
            name = word
            while name and name not in column_names(self._data):  # as "IQ.verb.fillna(" starts
                name = name.rpartition(".")[0]
            if not name or word.startswith(("'", '"', "np.", "contr.")):
                return word
            word, rest = name, word[len(name) :]
        key = f"_column_{word.encode().hex()}"
        self.columns[key] = name
        return f" {key} {rest}"

    def _is_exclusive_or(self, code: str) -> bool:
        """Return whether each ^ stands between truth values, of which nobody takes a power."""
        scope = _functions() | self._inputs(_as_labels)
        with suppress(Exception):  # the user's expression may raise anything
            return all(
                pd.api.types.infer_dtype(eval(ast.unparse(side), scope)) == "boolean"
                for node in ast.walk(ast.parse(code))
                if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor)
                for side in (node.left, node.right)
            )
        return False

    def _inputs(self, convert: Conversion) -> dict[str, pd.Series]:
        for name in self.columns.values():
            if name not in column_names(self._data):
                raise self._error(f"needs the column {name!r}, which is not there.")
        return {key: convert(column_of(self._data, name)) for key, name in self.columns.items()}

    def _column(self) -> tuple[Any, Array]:
        column = self._inputs(_as_floats)[""]
        if column.dtype == float:
            return column.to_numpy(), np.isnan(column.to_numpy())
        # One stray word must not turn a column of numbers into a dummy for each value.
        if column.dtype != "category" and (
            pd.api.types.infer_dtype(column) != "string"
            or any(map(_NUMBER_OR_DATE.fullmatch, column.dropna().unique()))
        ):
            held = "dates" if column.dtype.kind in "mM" else "text or mixed values, not all words"
            raise TypeError(
                f"Column {self.name!r} holds {held}. Write C({self.typed}) if it is categorical, "
                'or convert it with pandas.to_numeric(..., errors="coerce"), or leave it out.'
            )
        return column.astype("category"), column.isna().to_numpy()

    def _evaluate(self, convert: Conversion) -> tuple[Any, Array]:
        inputs = self._inputs(convert)
        try:
            with np.errstate(all="ignore"):  # the model names the row of a NaN or an infinity
                values, missing = _Evaluation(inputs, len(self._data)).of(self._code)
            if not hasattr(values, "__formulaic_metadata__") and np.ndim(values) < 2:
                column = _as_floats(pd.Series(values, pd.RangeIndex(len(missing))))
                values = column.to_numpy() if column.dtype == float else column
            return values, missing | as_table(values).isna().any(axis=1).to_numpy()
        except Exception as error:  # the user's expression may raise anything
            hint = (
                " Put parentheses around each comparison that is joined by & or |."
                if set("&|") & set(self._code)
                else ""
            )
            raise self._error(f"fails: {str(error).rstrip('.')}.{hint}") from error

    def _error(self, fault: str) -> ValueError:
        return ValueError(
            f"Cannot evaluate the formula: `{self.typed.strip('`')}` {fault}\n"
            f"The columns of data are {quoted(self._data.columns)}."
        )


class _Evaluation(ast.NodeTransformer):
    """Evaluates an expression from its leaves up, and follows each missing value to the result.

    The result alone cannot show them, since a comparison or a binning turns NaN into a value.
    """

    def __init__(self, inputs: dict[str, pd.Series], rows: int) -> None:
        self._scope, self._rows = _functions() | inputs, rows
        # The values that wait for their operation. Each has its missing rows, by where they arose.
        self._operands: list[tuple[str, dict[str, Array]]] = []
        self._tested: set[str] = set()

    def of(self, code: str) -> tuple[Any, Array]:
        """Return the value and its missing rows, but for those that the code itself tests for."""
        self.visit(ast.parse(f"I({code})"))
        key, gaps = self._operands.pop()
        return self._scope[key], self._untested(gaps)

    def visit(self, node: ast.AST) -> ast.AST:
        if isinstance(node, ast.Lambda | ast.ListComp | ast.GeneratorExp | ast.DictComp):
            for part in ast.walk(node):  # these bind names, so their parts cannot be evaluated
                if getattr(part, "id", "").startswith("_column"):
                    self.visit(part)
            return node
        if not isinstance(node, ast.Name | ast.Attribute | ast.Call | ast.BinOp | ast.Compare):
            return self.generic_visit(node)
        source, called = ast.unparse(node), getattr(node, "func", node)
        function = getattr(called, "attr", getattr(called, "id", ""))
        waiting, self._operands = self._operands, []
        self.generic_visit(node)
        gaps: dict[str, Array] = {}
        needed = [] if _READS_MISSING.fullmatch(function) else [key for key, _ in self._operands]
        if isinstance(node, ast.Call) and function in _CHOICES and node.args:
            # A branch counts only where it is chosen, and its values show that.
            needed = [getattr(part, "id", "") for part in ast.walk(node.args[0])]
        for key, found in self._operands:
            if key in needed:
                gaps |= found
            elif (missing := self._untested(found)).any() and np.ndim(self._scope[key]) == 1:
                self._scope[key] = pd.Series(self._scope[key]).mask(missing)
            if _TESTS_FOR_MISSING.fullmatch(function):
                self._tested.update(found)
        key = f"_value{len(self._scope)}"
        value = self._scope[key] = eval(ast.unparse(node), self._scope)
        if pd.api.types.is_scalar(value) or isinstance(value, np.ndarray | pd.Series):
            if np.shape(value)[:1] != (self._rows,):  # a summary of all rows, such as a mean
                gaps = {}
            elif np.ndim(value) == 1:
                inherited = sum(gaps.values(), np.zeros(self._rows, bool))
                gaps[source] = pd.isna(np.asarray(value)) & ~inherited
        self._operands = [*waiting, (key, gaps)]
        return ast.Name(key)

    def _untested(self, gaps: dict[str, Array]) -> Array:
        untested = (rows for source, rows in gaps.items() if source not in self._tested)
        return sum(untested, np.zeros(self._rows, bool))


def as_table(values: Any) -> pd.DataFrame:
    """Return a factor's values as a frame, before any dummies are made of them."""
    values = getattr(values, "__wrapped__", values)
    if isinstance(values, dict):
        values = {key: column for key, column in values.items() if not str(key).startswith("__")}
    return pd.DataFrame(values)


def is_categorical(values: Any) -> bool:
    if metadata := getattr(values, "__formulaic_metadata__", None):
        return metadata.kind.value == "categorical"
    return isinstance(values, pd.Series) and values.dtype.kind in "OU"


def _as_floats(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "biuf" or pd.api.types.infer_dtype(column) == "boolean":
        return pd.Series(column.to_numpy(float, na_value=np.nan), name=column.name, copy=False)
    return column.reset_index(drop=True)


def _as_labels(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "iu" and column.dtype.itemsize < 8:
        column = column.astype("Int64" if column.hasnans else "int64")
    return column.reset_index(drop=True)


@cache
def _functions() -> dict[str, Any]:
    """Return what an expression may name: NumPy's functions, formulaic's, and R's usual ones."""
    from formulaic.transforms import TRANSFORMS  # here, since most programs never pay for it

    functions: dict[str, Any] = {
        name: each for name, each in vars(np).items() if isinstance(each, np.ufunc)
    } | TRANSFORMS
    for name in "center", "scale", "standardize":
        functions[name] = partial(_where_present, TRANSFORMS[name])
    functions |= {
        "pi": np.pi,
        "TRUE": True,
        "FALSE": False,
        "c": lambda *values: list(values),
        "log": lambda x, base=math.e: np.log(x) / np.log(base),
        "exp10": partial(np.power, 10.0),  # formulaic's is the tenth power
        "ceiling": np.ceil,
        "ifelse": np.where,
        "pmin": np.minimum,
        "pmax": np.maximum,
        "mean": np.nanmean,
        "median": np.nanmedian,
        "sd": partial(np.nanstd, ddof=1),
        "is_na": pd.isna,
        "as_numeric": partial(np.multiply, 1.0),
        "relevel": lambda x, ref: TRANSFORMS["C"](
            as_table(x).iloc[:, 0], TRANSFORMS["Treatment"](ref)
        ),
    }
    return functions


def _where_present(
    transform: Callable[..., Array], values: Any, *args: Any, **options: Any
) -> Array:
    """Return the transform of the rows that are present. formulaic's would be NaN in every row."""
    values = np.array(values, float)
    present = ~np.isnan(values).reshape(len(values), -1).any(axis=1)
    values[present] = transform(values[present], *args, **options)
    return values
