"""What the package does once installed, and what the CI script asks of a clone."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from support import ROOT, python

PACKAGE = ROOT / "xr_rankhist"


@pytest.fixture
def source():
    """The working tree, with nothing built or cached."""
    shutil.copytree(PACKAGE, "source/xr_rankhist", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, "source")
    return Path("source").resolve()


def as_wheel(source):
    python("-m", "build", "--no-isolation", "--outdir", "dist", source)
    return next(Path("dist").glob("*.whl"))


def as_git_url(source):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], [*identity, "commit", "--no-gpg-sign", "-m", "Test"]):
        subprocess.run(["git", "-C", source, *command], check=True, capture_output=True)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("packaged", [as_wheel, as_git_url])
def test_an_install_outside_the_checkout_runs_the_same(source, packaged):
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    python("-m", "pip", "install", *offline, "--target", "site", packaged(source))
    site = Path("site").resolve()
    where = python("-c", "import xr_rankhist; print(xr_rankhist.__file__)", PYTHONPATH=str(site))
    assert site in Path(where.strip()).parents
    assert (site / "xr_rankhist" / "py.typed").exists()
    command = ["-m", "xr_rankhist", "--no-figure"]
    assert python(*command, PYTHONPATH=str(site)) == python(*command, PYTHONPATH=str(ROOT))


def test_it_runs_where_no_cache_can_be_written(source):
    """A file stands where each cache folder would go, which stops even a superuser."""
    blocked = source / "xr_rankhist" / "_kernels" / "__pycache__"
    blocked.touch()
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    code = "import xr_rankhist as r; f, o = r.tutorial.ensemble(); "
    code += "print(int(f.rankhist.histogram(o, 7).sum()), r.__file__)"
    n, where = python("-c", code, PYTHONPATH=str(source), **places).split(maxsplit=1)
    assert (n, Path(where.strip()).parents[1]) == ("100", source)
    assert not list(source.rglob("*.nbi"))


@pytest.mark.parametrize(("ci", "status", "words"), [("", 7, "Skipping"), ("true", 1, "must run")])
def test_without_real_data_the_script_goes_on_unless_it_runs_as_ci(ci, status, words):
    """A stand-in for Python ends the script at its first step."""
    stand_in = Path("python3").resolve()
    stand_in.write_text('#!/bin/sh\necho "data: ${XR_RANKHIST_SHARED-none}"\nexit 7\n')
    stand_in.chmod(0o755)
    shutil.copytree(ROOT / ".ci", "clone/.ci")
    environment = {"PATH": f"{stand_in.parent}{os.pathsep}{os.environ['PATH']}", "CI": ci}
    done = subprocess.run(
        ["bash", "clone/.ci/run"], env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (status, "" if ci else "data: none\n")
    assert words in done.stderr
