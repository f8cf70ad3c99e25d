import pytest

from stream_fc.util.memory import tightest_limit

MB = 10**6


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": 200 * MB}),
        ("0::/", {"memory.max": 200 * MB}),
        ("4:cpu:/x\n3:memory:/hidden", {"memory/memory.limit_in_bytes": 200 * MB}),
    ],
    ids=["a parent's, version 2", "a container's, version 2", "a container's, version 1"],
)
def test_a_cgroups_limit_is_found(tmp_path, membership, files):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    texts |= {"proc/self/cgroup": membership, "proc/self/status": "Name:\tx\nVmRSS:\t  1000 kB"}
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    limit = tightest_limit(tmp_path)
    assert (limit.size, limit.free) == (200 * MB, 200 * MB - 1_024_000)
    assert "cgroup" in limit.name
