"""The memory check sees the limits that batch queues and containers set."""

import sys
from pathlib import Path

import pytest
from support import calibrated

from xr_rankhist import _checks

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these limits are Linux's")
LIMIT = 10**8
NO_LIMIT = 2**63 - 4096


def check(size):
    _checks.fits_in_memory(size, "It", "Ask for less.")


@pytest.fixture
def mount(monkeypatch):
    """Lays out a process's control groups as the kernel shows them."""
    monkeypatch.setattr(_checks, "_PROCESS", Path("process"))
    monkeypatch.setattr(_checks, "_CGROUPS", Path("groups"))

    def mount(membership, files):
        contents = {f"groups/{name}": value for name, value in files.items()}
        for name, value in {"process/cgroup": membership, **contents}.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(f"{value}\n")

    return mount


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job", {"job/memory.max": LIMIT}),
        ("0::/job/step", {"job/memory.max": LIMIT, "job/step/memory.max": "max"}),
        ("0::/job/step", {"job/memory.max": 2 * LIMIT, "job/step/memory.max": LIMIT}),
        ("0::/", {"memory.max": LIMIT}),
        (
            "5:cpu,cpuacct:/other\n4:memory:/job/step\n0::/",
            {
                "memory/job/memory.limit_in_bytes": LIMIT,
                "memory/job/step/memory.limit_in_bytes": NO_LIMIT,
                "memory/other/memory.limit_in_bytes": 1,
            },
        ),
        ("4:memory:/docker/abc", {"memory/memory.limit_in_bytes": LIMIT}),
    ],
)
def test_the_tightest_control_group_counts(mount, membership, files):
    mount(membership, files)
    check(LIMIT)
    with pytest.raises(ValueError, match=r"\(cgroup\) of 0.1 GB. Ask for less"):
        check(LIMIT + 1)


@pytest.mark.parametrize("membership", ["", "nonsense", "0::/job"])
def test_without_a_limit_the_machine_counts(mount, membership):
    mount(membership, {"job/memory.max": "max"})
    check(LIMIT + 1)
    with pytest.raises(ValueError, match="machine's memory"):
        check(10**400)


def test_an_output_beyond_the_limit_is_refused(mount):
    mount("0::/job", {"job/memory.max": LIMIT})
    forecast, obs = calibrated(time=2, cell=20)
    with pytest.raises(ValueError, match="cgroup"):
        forecast.rankhist.histogram(obs, 10**6, dim="time")


@pytest.mark.parametrize(
    ("kind", "field", "name"), [("RLIMIT_AS", "VmSize", "-v"), ("RLIMIT_DATA", "VmData", "-d")]
)
def test_what_is_mapped_already_counts_against_ulimit(kind, field, name):
    import resource

    status = Path("/proc/self/status").read_text()
    used = 1024 * int(status.partition(f"{field}:")[2].split()[0])
    kind = getattr(resource, kind)
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (used + 5 * LIMIT, before[1]))
    try:
        check(4 * LIMIT)
        with pytest.raises(ValueError, match=f"ulimit {name}"):
            check(5 * LIMIT + LIMIT // 4)
    finally:
        resource.setrlimit(kind, before)
