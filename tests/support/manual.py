"""The pages of the manual, and the examples on them."""

import re

from support.needs import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```(?:{language})\n(.*?)^```", page.read_text(), re.S | re.M)


def commands(page):
    """Without prompts and comments."""
    lines = "".join(blocks(page, "sh|console")).splitlines()
    return [re.sub(r"^\$ |\s+#.*", "", line) for line in lines]
