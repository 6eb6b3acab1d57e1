"""The docstrings of a class's attributes. Python keeps none, so they come from the source."""

import ast
import inspect
import textwrap
from functools import cache
from itertools import pairwise


@cache
def attribute_docstrings(owner: type) -> dict[str, str]:
    """Those that it inherits too. None of a class whose source is not at hand."""
    found: dict[str, str] = {}
    for base in reversed(owner.__bases__):
        found |= attribute_docstrings(base)
    try:
        [definition] = ast.parse(textwrap.dedent(inspect.getsource(owner))).body
    except (OSError, TypeError):
        return found
    for attribute, after in pairwise([*getattr(definition, "body", ()), None]):
        if isinstance(attribute, ast.AnnAssign):
            found.pop(name := ast.unparse(attribute.target), None)
            if isinstance(after, ast.Expr) and isinstance(after.value, ast.Constant):
                found[name] = inspect.cleandoc(str(after.value.value))
    return found
