import subprocess
import sys

import pytest

from ngmca_ops.support.memory import _cgroup_limits, _physical_memory, limit_memory, memory_limit, require_memory


@pytest.fixture(autouse=True)
def default_limit(monkeypatch):
    monkeypatch.delenv("NGMCA_MEMORY_LIMIT", raising=False)
    with limit_memory(None):
        yield


def test_default_is_a_share_of_the_machine():
    assert 2**26 < memory_limit() < _physical_memory()


@pytest.mark.parametrize(
    ("size", "nbytes"), [("8G", 8 * 2**30), ("1.5 MiB", 3 * 2**19), ("2kb", 2048), ("100", 100), (4e9, 4 * 10**9)]
)
def test_block_sets_and_restores_the_limit(size, nbytes):
    before = memory_limit()
    with limit_memory(size):
        assert memory_limit() == nbytes
    assert memory_limit() == before


def test_plain_call_lasts_and_overrules_the_environment(monkeypatch):
    monkeypatch.setenv("NGMCA_MEMORY_LIMIT", "3M")
    assert memory_limit() == 3 * 2**20
    limit_memory("1K")
    assert memory_limit() == 1024


@pytest.mark.parametrize("size", ["plenty", "-1G", "0", 0, -5, float("nan"), float("inf")])
def test_bad_sizes_are_refused(size):
    with pytest.raises(ValueError, match="positive size"):
        limit_memory(size)


def test_bad_environment_is_named(monkeypatch):
    monkeypatch.setenv("NGMCA_MEMORY_LIMIT", "lots")
    with pytest.raises(ValueError, match=r"NGMCA_MEMORY_LIMIT.*'lots'"):
        memory_limit()


def test_refusal_says_what_how_much_and_the_way_out():
    with limit_memory("1G"):
        require_memory(2**30, "the cube")
        with pytest.raises(MemoryError, match=r"the cube needs 2.5 GiB .* limit of 1 GiB.*NGMCA_MEMORY_LIMIT=3G"):
            require_memory(2.5 * 2**30, "the cube")


def test_limits_of_enclosing_cgroups_count(tmp_path):
    (tmp_path / "job" / "step").mkdir(parents=True)
    (tmp_path / "job" / "memory.max").write_text("4096\n")
    (tmp_path / "job" / "step" / "memory.max").write_text("max\n")
    (tmp_path / "membership").write_text("0::/job/step\n")
    assert _cgroup_limits(tmp_path / "membership", tmp_path) == [4096]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells how much address space is in use")
@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_what_passes_the_guard_fits_under_ulimit(kind):
    code = f"""
import resource
from ngmca_ops.support.memory import memory_limit
resource.setrlimit(resource.{kind}, (2**28, 2**28))
in_use = bytes(2**27)
print(len(bytes(memory_limit())))
"""
    assert 2**25 < int(subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout) < 2**27
