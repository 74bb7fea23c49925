"""What the package does once installed, and what the CI script asks of a clone."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from support import ROOT, python

PACKAGE = ROOT / "xr_rankhist"
REPORT = """
import sys
import xr_rankhist

forecast, obs = xr_rankhist.tutorial.ensemble(300, spread=0.5)
report = forecast.rankhist.report(obs)
report.save(sys.argv[1])
print(report)
"""
# A kernel's draw, and that of plain NumPy from the helper which the kernel compiles.
DRAW = """
import numpy as np
from xr_rankhist._kernels import intervals, splitmix

keys, out = np.array([7], np.uint64), np.empty(1)
intervals.draw_between(np.zeros(1), np.full(1, 2.0**32), keys, out)
print(int(out[0]), int(splitmix.mix(keys)[0]) % 2**32)
"""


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


def install(requirement):
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    python("-m", "pip", "install", *offline, "--upgrade", "--target", "site", requirement)
    return Path("site").resolve()


@pytest.mark.slow
@pytest.mark.parametrize("packaged", [as_wheel, as_git_url])
def test_an_install_outside_the_checkout_runs_the_same(source, packaged):
    site = install(packaged(source))
    installed, checkout = {"PYTHONPATH": str(site)}, {"PYTHONPATH": str(ROOT)}
    where = python("-c", "import xr_rankhist; print(xr_rankhist.__file__)", **installed)
    assert site in Path(where.strip()).parents
    assert (site / "xr_rankhist" / "py.typed").exists()

    printed = python("-c", REPORT, "installed.html", **installed)
    assert "underdispers" in printed
    assert printed == python("-c", REPORT, "checkout.html", **checkout)
    assert "data:image/png" in Path("installed.html").read_text(encoding="utf-8")

    printed = python(site / "bin" / "xr-rankhist", "--no-figure", **installed)
    assert printed == python("-m", "xr_rankhist", "--no-figure", **checkout)


@pytest.mark.slow
def test_an_upgrade_that_changes_only_a_helper_reaches_the_cached_kernels(source):
    places = {"PYTHONPATH": str(install(source)), "NUMBA_CACHE_DIR": "cache"}
    old, expected = python("-c", DRAW, **places).split()
    assert old == expected
    assert list(Path("cache").rglob("*.nbc"))

    helper = source / "xr_rankhist" / "_kernels" / "splitmix.py"
    helper.write_text(helper.read_text().replace("uint64(31)", "uint64(29)"))
    install(source)
    new, expected = python("-c", DRAW, **places).split()
    assert old != new == expected


@pytest.mark.slow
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


def in_a_clone_without_data(command, **environment):
    """A stand-in for Python ends the script at its first step."""
    stand_in = Path("python3").resolve()
    stand_in.write_text('#!/bin/sh\necho "data: ${XR_RANKHIST_SHARED-none}"\nexit 7\n')
    stand_in.chmod(0o755)
    shutil.copytree(ROOT / ".ci", "clone/.ci")
    environment["PATH"] = f"{stand_in.parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(
        ["bash", "-c", command], cwd="clone", env=environment, capture_output=True, text=True
    )


@pytest.mark.parametrize(("ci", "status", "words"), [("", 7, "Skipping"), ("true", 1, "must run")])
def test_without_real_data_the_script_goes_on_unless_it_runs_as_ci(ci, status, words):
    done = in_a_clone_without_data("bash .ci/run", CI=ci)
    assert (done.returncode, done.stdout) == (status, "" if ci else "data: none\n")
    assert words in done.stderr


def test_the_workflow_goes_on_without_real_data():
    workflow = (ROOT / ".github/workflows/ci.yml").read_text(encoding="utf-8")
    (command,) = re.findall(r"- run: (.*)", workflow)
    done = in_a_clone_without_data(command, CI="true")
    assert (done.returncode, done.stdout) == (7, "data: none\n")


def test_the_script_runs_the_readmes_command_and_then_the_slow_tests():
    readme, script = ((ROOT / name).read_text("utf-8") for name in ("README.md", ".ci/run"))
    (command,) = re.findall(r"^python3 .*pytest.*", readme, re.MULTILINE)
    assert f"\n{command} || exit\n.venv/bin/pytest -n 2 -m slow\n" in script
