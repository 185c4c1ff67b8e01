"""The API's pages keep up with the package's names."""

import builtins
import doctest
import re
import symtable
from pathlib import Path

import lrcv

BOOK = Path(__file__).parents[2] / "book"


def test_every_public_name_has_an_entry_and_a_line_in_the_summary():
    pages = "".join(path.read_text("utf-8") for path in (BOOK / "api").glob("*.md"))
    summary = (BOOK / "api.md").read_text("utf-8")
    assert set(re.findall(r"\.\. auto\w+:: lrcv\.(\w+)", pages)) == set(lrcv.__all__)
    assert set(re.findall(r"`~lrcv\.(\w+)`", summary)) == set(lrcv.__all__)


def test_every_example_imports_what_it_uses():
    """Doctests see their module's names, and a reader who pastes one does not."""
    modules = lrcv, lrcv.datasets, lrcv.designs
    for name, public in ((n, getattr(m, n)) for m in modules for n in m.__all__):
        examples = doctest.DocTestParser().get_examples(public.__doc__)
        program = symtable.symtable("".join(each.source for each in examples), name, "exec")
        unbound = [s for s in program.get_symbols() if not (s.is_assigned() or s.is_imported())]
        assert {symbol.get_name() for symbol in unbound} <= set(dir(builtins)), name
