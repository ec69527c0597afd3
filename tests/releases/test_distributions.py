"""The sdist and the wheel hold the whole package and nothing else, and the wheel works outside the checkout."""

import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[2]
SOURCES = {"MANIFEST.in", "README.md", "pyproject.toml"}


def run(*command, folder, **environment):
    done = subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def package():
    """Every file under jaxecon/, whether or not pyproject.toml names its kind."""
    files = [path for path in (ROOT / "jaxecon").rglob("*") if path.is_file() and "__pycache__" not in path.parts]
    return {path.relative_to(ROOT).as_posix() for path in files}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The folder with the sdist and the wheel made from it. A build writes beside its source, so a copy is built."""
    copy = tmp_path_factory.mktemp("distributions") / "checkout"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "*.egg-info", "build", "dist"))
    run(sys.executable, "-m", "build", "--no-isolation", folder=copy)
    return copy / "dist"


def test_the_sdist_holds_the_package_and_what_builds_it(built, package):
    (sdist,) = built.glob("*.tar.gz")
    with tarfile.open(sdist) as archive:
        names = {member.name.partition("/")[2] for member in archive if member.isfile()}
    generated = {"PKG-INFO", "setup.cfg", *(name for name in names if name.startswith("jaxecon.egg-info/"))}
    assert names - generated == package | SOURCES


def test_the_wheel_holds_the_package(built, package):
    (wheel,) = built.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert "jaxecon/py.typed" in names
    assert names == package


def test_the_installed_command_writes_a_report(built, tmp_path):
    (wheel,) = built.glob("*.whl")
    site = tmp_path / "site"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--target", site, wheel, folder=tmp_path)
    installed = {"folder": tmp_path, "PYTHONPATH": str(site)}
    assert run(sys.executable, "-c", "import jaxecon; print(jaxecon.__file__)", **installed).startswith(str(site))
    run(site / "bin" / "jaxecon", "examples", "klein1", **installed)
    run(site / "bin" / "jaxecon", "report", "klein1.mdl", "klein1.csv", "--output", "report.html", **installed)
    style = (ROOT / "jaxecon" / "reporting" / "page.css").read_text(encoding="utf-8")
    assert style.strip() in (tmp_path / "report.html").read_text(encoding="utf-8")
