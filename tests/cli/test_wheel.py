import os
import subprocess
import sys
import zipfile

from support.markets import cli
from support.needs import ROOT

PACKAGES = {
    "peerwatt",
    *(f"peerwatt_{part}" for part in ("schemas", "broker", "agents", "coordinator", "observer")),
}


def examples(folder):
    return {path.relative_to(folder) for path in folder.rglob("*") if path.suffix in (".py", ".yaml")}


def test_the_wheel_holds_all_that_a_run_needs_and_no_generic_name(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(*tmp_path.glob("*.whl")) as wheel:
        wheel.extractall(site)
    assert {path.name for path in site.iterdir() if path.suffix not in (".dist-info", ".data")} == PACKAGES
    [shipped] = site.glob("*.data/data/share/peerwatt/examples")
    assert examples(shipped) == examples(ROOT / "agents" / "examples")

    environment = os.environ | {"PYTHONPATH": str(site)}
    where = [sys.executable, "-c", "import peerwatt; print(peerwatt.__file__)"]
    assert subprocess.check_output(where, cwd=tmp_path, env=environment, text=True).startswith(str(site))
    process = cli("run", "--slots", 1, cwd=tmp_path, env=environment)
    assert process.returncode == 0, process.stderr
    assert "All 1 slots cleared" in process.stdout
