from concurrent.futures import ThreadPoolExecutor

import pytest

import tomophylo as tp
from tests.helpers import outcomes


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed", reason="needs the dask extra")
    with distributed.LocalCluster(
        host="127.0.0.1", n_workers=2, threads_per_worker=1, dashboard_address=None
    ) as local:
        yield local


def bootstrapped(**options):
    return tp.infer(outcomes(200), "rnj-binary", bootstrap=128, **{"seed": 5} | options).to_newick()


def test_a_seed_gives_one_result_on_any_number_of_threads():
    with ThreadPoolExecutor(3) as pool:
        assert bootstrapped(executor=pool) == bootstrapped() != bootstrapped(seed=6)


def test_local_processes_give_the_same_result(cli):
    tp.write(outcomes(200), "probes.csv")
    command = ("infer", "probes.csv", "--method", "nj", "--bootstrap", 20)
    assert cli(*command, "--jobs", 2).out == cli(*command).out


@pytest.mark.slow
def test_dask_gives_the_same_result_when_a_worker_is_killed_midway(cluster, cli):
    import psutil

    tp.write(outcomes(200), "probes.csv")
    command = ("infer", "probes.csv", "--method", "nj", "--bootstrap", 20)
    assert cli(*command, "--scheduler", cluster.scheduler_address).out == cli(*command).out

    victim, pending = psutil.Process(cluster.workers[0].pid), []

    def kill_once(done, total):
        if not pending:
            pending.append(
                sum(task.state != "memory" for task in [*cluster.scheduler.tasks.values()])
            )
            victim.kill()

    settings = {"probes": [3000], "trials": 64, "methods": ["auto", "rnj"]}
    with cluster.get_client() as client:
        remote = tp.study(**settings, executor=client.get_executor(pure=False), progress=kill_once)
    assert pending[0] > 10
    assert remote.cells() == tp.study(**settings).cells()
