import re

import pytest
import typer

from peerwatt._cli.main import app
from support.markets import invoke


@pytest.mark.parametrize("name", ["", *typer.main.get_command(app).commands])
def test_help_shows_no_python_type(name):
    text = invoke(*name.split(), "--help")
    assert "--help" in text
    assert not re.search("<[a-z]", text)
