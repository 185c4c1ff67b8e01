"""Text such as "a + 2*a:b = 1", read as weights on the parameters that it names."""

import re
from collections import Counter, deque
from collections.abc import Sequence

import numpy as np

from lrcv._arguments import quoted
from lrcv._contract.space import UnreadableError
from lrcv._typing import Array

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_OPERATOR = re.compile(r"==|[-+*/()=]")
_BRACKETED = re.compile(r"[(\[].*[)\]]")

Tokens = deque[Array | str]


def respelled(text: str, names: Sequence[str]) -> str:
    """The one name that `text` spells, as "I(x^2)" does "I(x ** 2)", or else `text` itself."""
    if text in names:
        return text
    found = [name for name in names if _plain(name) == _plain(text)]
    return found[0] if len(found) == 1 else text


def parse_linear(text: str, names: Sequence[str]) -> tuple[Array, float]:
    """The weights and the constant. An equation stands for its left side less its right."""
    plain = [_plain(name) for name in names]
    counts = Counter(plain)
    every = {name: i for i, name in enumerate(plain) if counts[name] == 1}
    # Beside the parameters a and b, the name "a - b" needs backticks, or 2*a - b would be unclear.
    simple = {
        name: i for name, i in every.items() if not _OPERATOR.search(_BRACKETED.sub("", name))
    }
    for spellings in simple, every:
        try:
            form = _equation(_tokens(text, names, spellings))
        except (ValueError, IndexError):
            continue
        return form[:-1], float(form[-1])
    raise UnreadableError(
        f"{text!r}, which is not a parameter. The parameters are {quoted(names)}. Nor is it "
        "one linear expression in them: check the spelling, multiply only by numbers, as in "
        "2*a, and give several restrictions separately, in a list."
    )


def _plain(text: str) -> str:
    """Without what formulas respell: spaces beside symbols, the kind of quote, and ** for ^."""
    text = text.strip().replace("**", "^").replace('"', "'")
    return re.sub(r"(?<=\W)\s+|\s+(?=\W)", "", text)


def _tokens(text: str, names: Sequence[str], spellings: dict[str, int]) -> Tokens:
    """Operators as text. A name or number is a form: its weights, and then its constant."""

    def unit(i: int) -> Array:
        return np.eye(1, len(names) + 1, i)[0]

    longest_first = sorted(filter(None, spellings), key=len, reverse=True)
    exact = deque(re.findall(r"`([^`]*)`", text))
    tokens: Tokens = deque()
    rest = _plain(text)
    while rest:
        name = next((name for name in longest_first if _starts_with(rest, name)), "")
        number = _NUMBER.match(rest)
        if number and number.end() >= len(name):
            taken = number[0]
            tokens.append(float(taken) * unit(len(names)))
        elif name:
            taken = name
            tokens.append(unit(spellings[name]))
        elif found := re.match(r"`[^`]*`", rest):
            taken = found[0]
            tokens.append(unit(names.index(respelled(exact[0], names))))
        elif found := _OPERATOR.match(rest):
            taken = found[0]
            tokens.append(taken[0])
        else:
            raise ValueError(rest)
        for _ in range(taken.count("`") // 2):
            exact.popleft()
        rest = rest[len(taken) :]
    return tokens


def _starts_with(text: str, name: str) -> bool:
    """And not with a longer word, as "ab" does with "a"."""
    return text.startswith(name) and not re.match(r"\w\w", text[len(name) - 1 :])


def _take(tokens: Tokens, operators: str) -> str:
    """Remove and return the next token, if it is one of `operators`."""
    if tokens and isinstance(tokens[0], str) and tokens[0] in operators:
        return str(tokens.popleft())
    return ""


def _equation(tokens: Tokens) -> Array:
    form = _sum(tokens)
    if _take(tokens, "="):
        form = form - _sum(tokens)
    if tokens or not np.isfinite(form).all():
        raise ValueError("not one equation")
    return form


def _sum(tokens: Tokens) -> Array:
    form = _product(tokens)
    while sign := _take(tokens, "+-"):
        form = form + _product(tokens) if sign == "+" else form - _product(tokens)
    return form


def _product(tokens: Tokens) -> Array:
    form = _operand(tokens)
    while operator := _take(tokens, "*/"):
        other = _operand(tokens)
        if operator == "*" and other[:-1].any():
            form, other = other, form
        if other[:-1].any() or (operator == "/" and not other[-1]):
            raise ValueError("not linear")
        form = form * other[-1] if operator == "*" else form / other[-1]
    return form


def _operand(tokens: Tokens) -> Array:
    if sign := _take(tokens, "+-"):
        return _operand(tokens) if sign == "+" else -_operand(tokens)
    if _take(tokens, "("):
        form = _sum(tokens)
        if not _take(tokens, ")"):
            raise ValueError("a bracket is not closed")
        return form
    token = tokens.popleft()
    if isinstance(token, str):
        raise ValueError(f"{token} is out of place")
    return token
