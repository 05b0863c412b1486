import contextlib
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

import vsr_cli
from tests.support import VSR, X264, luma_of, make, moving, run
from vsr_cli import machine, parallel
from vsr_cli.segments import cluster, processes, segmented_job
from vsr_cli.segments.executors import Workers
from vsr_cli.segments.work_folder import WorkFolder

OPTIONS = {"preset": "fast", "segment_frames": 8}


def assert_same_as_one_core(film, output):
    vsr_cli.upscale_file(film, film.with_name("one.mp4"), jobs=1, **OPTIONS)
    np.testing.assert_array_equal(luma_of(output), luma_of(film.with_name("one.mp4")))


def test_workers_give_the_same_frames_though_one_is_killed(film, workers_for_any_size):
    killed, before = [], set(psutil.Process().children())

    def kill_one(stage, done, expected):
        if done == 9:
            killed.extend(set(psutil.Process().children()) - before)
            killed[0].kill()

    vsr_cli.upscale_file(film, output := film.with_name("out.mp4"), jobs=2, on_progress=kill_one, **OPTIONS)
    assert len(killed) == 2
    assert set(psutil.Process().children()) == before
    assert_same_as_one_core(film, output)


def test_a_workers_error_reaches_the_user(film, workers_for_any_size):
    film.with_name("bad.onnx").write_bytes(b"no model")
    options = "--set", f"model={film.with_name('bad.onnx')}", "-j", 2, "--segment-frames", 8
    assert "bad.onnx is damaged" in run("upscale", film, *options, status=1).stderr


def test_little_memory_means_fewer_workers(film, workers_for_any_size, monkeypatch):
    monkeypatch.setattr(processes, "read_available_memory", lambda: 500e6)
    monkeypatch.setattr(processes.Processes, "__init__", lambda *_: pytest.fail("workers were started"))
    assert vsr_cli.upscale_file(film, jobs=4, **OPTIONS)["output"]["frames"] == 50


def test_the_last_segments_share_out_the_idle_cores():
    with processes.Processes(8, 8) as pool:
        assert [pool._count_cores_each(unfinished) for unfinished in (None, 20, 8, 4, 1)] == [1, 1, 1, 2, 8]


@pytest.mark.parametrize("cores", [1, 3])
def test_work_keeps_to_its_cores(cores):
    together = threading.Barrier(cores, timeout=30)

    def threads(_):
        together.wait()
        return parallel.parallel_map(lambda _: threading.get_ident(), range(4))

    with parallel.using_cores(cores):
        assert len(np.unique(parallel.parallel_map(threads, range(4 * cores)))) == cores


@pytest.mark.parametrize(
    "files",
    [
        {"jobs/cpu.max": "50000 100000", "jobs/one/cpu.max": "max 100000", "jobs/one/memory.max": "1000"},
        {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000", "memory/memory.limit_in_bytes": "1000"},
        {"jobs/cpu.max": "50000 100000", "jobs/memory.high": "1000", "jobs/one/memory.max": "2000"},
        {
            "cpu/slurm/cpu.cfs_quota_us": "1",
            "cpu/slurm/cpu.cfs_period_us": "1",
            "memory/slurm/memory.limit_in_bytes": "1000",
        },
    ],
)
def test_a_containers_limits_count(tmp_path, monkeypatch, files):
    for name, text in (files | {"membership": "5:memory:/slurm/job\n4:cpu,cpuacct:/slurm/job\n0::/jobs/one\n"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    assert (machine.count_available_cores.__wrapped__(), machine.read_available_memory()) == (1, 1000)


@contextlib.contextmanager
def local_cluster(workers):
    layout = {"n_workers": workers, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**layout) as started, Client(started, set_as_default=False) as client:
        yield started.scheduler_address, client


def test_a_cluster_outlives_a_worker_and_names_what_is_wrong(film):
    with local_cluster(2) as (address, client):
        victim = psutil.Process(min(client.run(lambda: __import__("os").getpid()).values()))
        output = film.with_name("out.mp4")
        vsr_cli.upscale_file(
            film, output, scheduler=address, on_progress=lambda _, n, __: n == 9 and victim.kill(), **OPTIONS
        )
        assert not victim.is_running()
        assert_same_as_one_core(film, output)

        client.wait_for_workers(2)
        client.run(lambda: setattr(__import__("os"), "access", lambda path, mode: "in.mp4" not in str(path)))
        assert f"cannot see {film}" in run("upscale", film, "--scheduler", address, status=1).stderr
        client.run(lambda: setattr(__import__("vsr_cli").version, "__version__", "9.9"))
        assert "has vsr 9.9" in run("upscale", film, "--scheduler", address, status=1).stderr
        client.run(lambda: setattr(__import__("cv2"), "__version__", "3.0"))
        assert "OpenCV 3.0" in run("upscale", film, "--scheduler", address, status=1).stderr
        client.run(lambda: sys.modules.update({"vsr_cli.segments.cluster": None}))
        assert "lacks vsr" in run("upscale", film, "--scheduler", address, status=1).stderr
    assert not list(film.parent.glob("*vsr-*"))


def test_a_cluster_without_workers_is_an_error(film, monkeypatch):
    monkeypatch.setattr(cluster, "_WORKER_SECONDS", 0.2)
    with local_cluster(0) as (address, _):
        assert "has no worker" in run("upscale", film, "--scheduler", address, status=1).stderr


def test_a_scheduler_that_cannot_be_had_is_a_clear_error(film, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert "no Dask scheduler answers" in run("upscale", film, "--scheduler", address, status=1).stderr
        for wrong in ("", "127.0.0.1", "ftp://127.0.0.1:1"):
            assert "not an address" in run("upscale", film, "--scheduler", wrong, status=2).stderr
        monkeypatch.setattr(cluster, "find_spec", lambda _: None)
        assert "'.[cluster]'" in run("upscale", film, "--scheduler", address, status=1).stderr


def test_a_frozen_worker_is_named(film, monkeypatch):
    monkeypatch.setattr(cluster, "_ANSWER_SECONDS", 1)
    with local_cluster(1) as (address, client):
        ((worker, number),) = client.run(lambda: __import__("os").getpid()).items()
        psutil.Process(number).suspend()
        try:
            assert f"{worker} does not answer" in run("upscale", film, "--scheduler", address, status=1).stderr
        finally:
            psutil.Process(number).resume()


def test_a_lost_scheduler_is_one_line(tmp_path):
    source = make(tmp_path / "in.mp4", moving(seconds=60), X264)
    with local_cluster(1) as (address, client):
        arguments = "upscale", source, "-qm", "lanczos", "--segment-frames", "2", "--scheduler", address
        with subprocess.Popen([*VSR, *arguments], stderr=subprocess.PIPE, text=True) as process:
            while process.poll() is None and not list(tmp_path.glob("*/done/*.json")):
                time.sleep(0.02)
            client.cluster.close()
            said = process.communicate(timeout=60)[1]
    assert (process.returncode, "Traceback" in said, f"the cluster at {address}" in said) == (1, False, True), said


def test_a_progress_file_that_windows_holds_stops_nothing(film, monkeypatch):
    write, refused = WorkFolder.write, []

    def sometimes(self, path, text, durably=False):
        if path.name.endswith(("cores", ".progress")) and path not in refused:
            refused.append(path)
            raise PermissionError
        write(self, path, text, durably)

    class Threads(Workers):
        def _submit(self, task):
            return pool.submit(task.run_in_worker)

        def _raise_error(self, finished):
            finished.result()

        def _count_cores_each(self, unfinished):
            return 1

    monkeypatch.setattr(WorkFolder, "write", sometimes)
    monkeypatch.setattr(segmented_job, "open_local_executor", lambda *_: contextlib.nullcontext(Threads()))
    with ThreadPoolExecutor(1) as pool:
        assert vsr_cli.upscale_file(film, method="lanczos", segment_frames=20)["output"]["frames"] == 50
    assert len(refused) == 4
