import pytest

from isohyet.app.server import machine

SECOND = {
    "proc/self/cgroup": "0::/system.slice/isohyet.service",
    "sys/fs/cgroup/system.slice/isohyet.service/cpu.max": "max 100000",
    "sys/fs/cgroup/system.slice/isohyet.service/memory.max": "5000",
    "sys/fs/cgroup/system.slice/cpu.max": "250000 100000",
    "sys/fs/cgroup/system.slice/memory.max": "max",
}
# Inside a container the group's own folder is the top one.
FIRST = {
    "proc/self/cgroup": "4:memory:/docker/1\n2:cpu,cpuacct:/docker/1",
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "300000\n",
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "5000\n",
}


@pytest.mark.parametrize("files", [FIRST, SECOND])
def test_control_groups_lower_the_bounds(files, tmp_path, monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(8)), raising=False)
    assert machine.cores(tmp_path) == 8 and machine.memory(tmp_path) > 10**8
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    assert (machine.cores(tmp_path), machine.memory(tmp_path)) == (3, 5000)
