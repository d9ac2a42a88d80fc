"""A real scheduler and workers, as processes on loopback."""

import json
import socket
import subprocess
import sys
import time

import pandas as pd
import pytest
from jobs import assert_same, small, until

from isohyet.app.cli import main
from isohyet.model import InputError, fit, open_run, resume, start, sweep_lattices, validate
from isohyet.model.fitting import launch

distributed = pytest.importorskip("distributed")


class Processes:
    def __init__(self, folder):
        self.folder, self.workers = folder, {}
        self.log, contact = (folder / "log.txt").open("w"), folder / "scheduler.json"
        where = ("--port", "0", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", contact)
        self.scheduler = self._dask("scheduler", *where)
        until(lambda: contact.exists() and contact.read_text().endswith("}"))
        self.address = json.loads(contact.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False)

    def add_worker(self):
        name = f"worker {len(self.workers)}"
        options = (
            "--nthreads",
            "1",
            "--no-nanny",
            "--name",
            name,
            "--local-directory",
            self.folder,
        )
        self.workers[name] = self._dask("worker", self.address, *options)

    def tasks(self):
        """How many tasks the scheduler has ever been given."""
        return self.client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)

    def close(self):
        self.client.close()
        for process in (*self.workers.values(), self.scheduler):
            process.kill()
            process.wait()
        self.log.close()

    def _dask(self, *words):
        command = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
        return subprocess.Popen(command, stdout=self.log, stderr=subprocess.STDOUT)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The tests share it in order: it starts without workers, and ends without a scheduler."""
    processes = Processes(tmp_path_factory.mktemp("cluster"))
    yield processes
    processes.close()


@pytest.fixture
def staffed(cluster):
    while len(cluster.workers) < 2:
        cluster.add_worker()
    return cluster


def test_a_job_waits_for_workers_and_gives_the_local_draws(cluster):
    made = small(dry=True)
    job = start(made.data, made.settings, scheduler=cluster.address)
    until(lambda: job.progress().state == "waiting")
    assert job.snapshot() is None
    cluster.add_worker()
    cluster.add_worker()
    assert_same(job.result(), launch(made).result())


def test_traces_are_live_and_pause_stop_and_resume_work(staffed, tmp_path):
    made, path = small(draws=100_000), tmp_path / "run.nc"
    job = start(made.data, made.settings, scheduler=staffed.address, checkpoint=path)
    until(lambda: job.progress().draws > 0)
    job.pause()
    time.sleep(0.1)
    seen = job.traces()["sigma2_e"]
    until(lambda: not any(staffed.client.processing().values()))
    assert list(map(len, job.traces()["sigma2_e"])) == list(map(len, seen))
    assert job.progress().state == "paused" and job.snapshot().map(0)["mean"].notnull().any()
    job.resume()
    until(lambda: len(job.traces()["sigma2_e"][0]) > len(seen[0]))
    job.stop()
    assert "stopped early" in job.result().convergence.verdict
    draws = max(map(len, job.traces()["sigma2_e"]))
    assert_same(resume(path, draws=draws).result(), launch(small(draws=draws)).result())


def test_folds_sweeps_and_the_mixture_give_the_local_results(staffed):
    data, short = small(sites=40).observations, {"tune": 4, "draws": 6, "shape": (5, 4)}
    short |= {"holdout": "stations", "folds": 2, "baselines": False}
    for call, table in (
        (lambda **more: validate(data, **short, **more), lambda found: found.scores),
        (
            lambda **more: sweep_lattices(data, scales=(0.6, 1), **short, **more),
            lambda t: t[["rmse"]],
        ),
        (
            lambda **more: fit(data, model="mixture", kernels=2, **more),
            lambda run: run.predict(data.to_frame()),
        ),
    ):
        before = staffed.tasks()
        pd.testing.assert_frame_equal(
            table(call(scheduler=staffed.address)), table(call()), check_exact=True
        )
        assert staffed.tasks() > before


def test_the_command_line_uses_the_cluster(staffed, tmp_path):
    small().observations.to_frame().to_csv(data := tmp_path / "data.csv", index=False)
    common = [str(data), "--value", "value", "--tune", "4", "--draws", "6"]
    common += ["--scheduler", staffed.address]
    for words in (["fit", "--out", str(tmp_path / "run.nc")], ["validate", "--no-baselines"]):
        before = staffed.tasks()
        assert main([*words, *common]) == 0 and staffed.tasks() > before
    assert_same(open_run(tmp_path / "run.nc"), fit(data, value="value", tune=4, draws=6))


def test_a_killed_worker_costs_no_draws(staffed):
    made = small(draws=600)
    job = start(made.data, made.settings, scheduler=staffed.address)
    until(lambda: job.progress().draws > 0)
    busy = []
    until(
        lambda: busy.extend(a for a, tasks in staffed.client.processing().items() if tasks) or busy
    )
    name = staffed.client.scheduler_info()["workers"][busy[0]]["name"]
    staffed.workers[name].kill()
    draws = job.progress().draws
    while not job.wait(0.05):
        assert job.progress().draws >= draws
    assert draws < 600
    assert_same(job.result(), launch(made).result())


def test_a_lost_scheduler_is_named_and_the_draws_so_far_are_kept(staffed):
    made = small(draws=100_000)
    job = start(made.data, made.settings, scheduler=staffed.address)
    until(lambda: job.progress().draws > 0)
    staffed.client.close()
    staffed.scheduler.kill()
    with pytest.raises(InputError, match="scheduler"):
        job.result()
    assert job.snapshot().posterior.sizes["draw"] > 0


def test_an_unreachable_scheduler_is_named_before_any_work(tmp_path):
    made = small()
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{closed.getsockname()[1]}", "nonsense://", ""):
            with pytest.raises(InputError, match="No Dask scheduler answers"):
                start(made.data, made.settings, scheduler=address, checkpoint=tmp_path / "run.nc")
    assert not list(tmp_path.iterdir())
