"""--scheduler, on a real Dask cluster on the loopback address."""

import os
import signal
import subprocess
import time

import pytest
from distributed import Client, LocalCluster

from support import COMMAND


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
        "scheduler_port": 0,
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize(
    "line",
    [
        "table occupation --protocol projective --rate 0.5 --time 0:60:0.1 --site 0:15 --digits 30",
        "simulate --protocol reset --rate 0.5 --ring 30 --site 0 --time 0:30 --seed 1 "
        "--realizations 60000",
    ],
)
def test_the_result_survives_a_killed_worker(client, line, tmp_path):
    client.wait_for_workers(2)
    pids = client.run(os.getpid)
    command = [*COMMAND, *line.split()]
    running = subprocess.Popen(
        [*command, "--scheduler", client.scheduler.address, "--out", tmp_path / "cluster.csv"]
    )
    while not (busy := [address for address, tasks in client.processing().items() if tasks]):
        assert running.poll() is None
        time.sleep(0.01)
    os.kill(pids[busy[0]], signal.SIGKILL)
    assert running.wait(200) == 0
    subprocess.run([*command, "--jobs", "1", "--out", tmp_path / "alone.csv"], check=True)
    assert (tmp_path / "cluster.csv").read_bytes() == (tmp_path / "alone.csv").read_bytes()
