"""The pages of the manual, and the examples on them.

`tests/manual/` runs every example. One that needs files or services of its own has a test of its own, and the
line `<!-- tested in tests/PATH.py -->` directly above it.
"""

import re

from support.needs import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
TESTED_IN = r"<!-- tested in (tests/\S+) -->"


def blocks(page, language):
    """But for those that are tested elsewhere."""
    found = re.findall(rf"^(?:{TESTED_IN}\n)?```(?:{language})\n(.*?)^```", page.read_text(), re.S | re.M)
    return [text for elsewhere, text in found if not elsewhere]


def commands(page):
    """Without prompts and comments."""
    lines = "".join(blocks(page, "sh|console")).splitlines()
    return [re.sub(r"^\$ |\s+#.*", "", line) for line in lines]
