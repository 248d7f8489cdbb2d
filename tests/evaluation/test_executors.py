import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from gnuradio.onebit.cli.precoder_file import precoder_argument
from gnuradio.onebit.evaluation import executors, sweep
from gnuradio.onebit.evaluation.executors import map_in_order
from support import ROOT

OPTIONS = {"users": 2, "antennas": 16, "powers_db": [0, 6], "drops": 1000, "receiver": "pilot"}


@pytest.fixture
def start_node(tmp_path):
    nodes = []

    def start(*scheduler):
        command = [sys.executable, Path(__file__).with_name("cluster_node.py"), *scheduler]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
        nodes.append(subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment))
        return nodes[-1]

    yield start
    for node in reversed(nodes):
        node.kill()
        node.communicate()


def test_a_cluster_gives_the_local_numbers_though_a_worker_is_killed(start_node, monkeypatch):
    address = start_node().stdout.readline().strip()
    assert address.startswith("tcp://127.0.0.1:")
    with monkeypatch.context() as patch, pytest.raises(OSError, match="no workers"):
        patch.setattr(executors, "_CLUSTER_WAIT_SECONDS", 0.1)
        sweep("zf", scheduler=address, **OPTIONS)
    victim, survivor = start_node(address), start_node(address)
    assert all(node.stdout.readline().startswith("tcp://127.0.0.1:") for node in (victim, survivor))

    def kill_at_its_third_batch():
        started = [int(victim.stdout.readline()) for _ in range(3)]
        victim.kill()
        return started

    with ThreadPoolExecutor(1) as thread:
        killing = thread.submit(kill_at_its_third_batch)
        try:
            result = sweep(["zf-1bit", "zf"], scheduler=address, **OPTIONS)
        finally:
            victim.kill()
    survivor.kill()
    assert max(killing.result()) < max(map(int, survivor.stdout))
    assert result == sweep(["zf-1bit", "zf"], workers=1, **OPTIONS)


def sign_of_mrt(channels, symbols):
    """No worker can import this module."""
    return signs(symbols @ channels.conj())


def signs(x):
    return (np.sign(x.real) + 1j * np.sign(x.imag)) / np.sqrt(2 * x.shape[-1])


def test_a_users_functions_travel_to_a_cluster(start_node, tmp_path):
    address = start_node().stdout.readline().strip()
    start_node(address).stdout.readline()
    path = tmp_path / "mine.py"
    path.write_bytes((ROOT / "examples/greedy.py").read_bytes())
    precoders = {"file": precoder_argument(f"{path}:greedy"), "module": sign_of_mrt, "wf": "wf"}
    path.unlink()
    options = OPTIONS | {"drops": 100}
    assert sweep(precoders, scheduler=address, **options) == sweep(precoders, workers=1, **options)
    with pytest.raises(ValueError, match=r"lambda.*shape"):
        sweep(lambda channels, symbols: symbols, scheduler=address, **options)


def test_local_workers_return_results_in_order():
    def slower_for_some(index):
        time.sleep(0.01 * (index % 3 == 0))
        return index, os.getpid()

    indices, processes = zip(*map_in_order(slower_for_some, range(5, 40), 2, None), strict=True)
    assert indices == tuple(range(5, 40))
    assert len(set(processes) - {os.getpid()}) == 2


def test_abandoning_the_results_ends_workers_that_are_still_busy():
    def endless_after_the_first(index):
        return index and threading.Event().wait()

    with contextlib.closing(
        map_in_order(endless_after_the_first, range(10**9), 2, None)
    ) as results:
        assert next(results) == 0
    assert not multiprocessing.active_children()


@pytest.mark.parametrize(
    ("job", "error", "cause"),
    [
        (lambda _: int("text"), ValueError, "text"),
        (lambda _: os.kill(os.getpid(), signal.SIGKILL), OSError, "was killed"),
    ],
)
def test_a_failed_local_worker_reaches_the_caller(job, error, cause):
    with pytest.raises(error, match=cause):
        list(map_in_order(job, range(4), 2, None))
