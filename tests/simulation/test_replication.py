import socket
import subprocess
import sys

import numpy as np
import pytest

import lifederive as ld
from lifederive.simulation.replication import SimulationOptions, replicate, workers_or_cluster


def chunks(replications=50, draws=4000, **options):
    return replicate(np.random.Generator.random, replications, SimulationOptions(**options), draws=draws)


def draws(*replications, **options):
    return np.concatenate(list(chunks(*replications, **options)))


def test_chunks_add_up_and_do_not_repeat():
    values = draws()
    assert len(values) == len(set(values)) == 50


def test_the_seed_and_stream_decide_the_draws():
    assert np.array_equal(draws(seed=3), draws(seed=3))
    assert np.array_equal(draws(seed=3), draws(90, seed=3)[:50])
    assert not set(draws(seed=3)) & (set(draws(seed=4)) | set(draws(seed=3, stream=(1,))))


def test_chunks_are_made_only_as_they_are_needed():
    counts = []
    next(replicate(lambda generator, count: counts.append(count), 10**11, SimulationOptions(), draws=100))
    assert len(counts) == 1


def test_one_worker_needs_neither_joblib_nor_dask():
    script = (
        "import sys; from lifederive.simulation.replication import SimulationOptions, replicate;"
        "list(replicate(lambda generator, count: count, 10, SimulationOptions(), draws=10**5));"
        "sys.exit('joblib' in sys.modules or 'distributed' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"replications": 1}, "replications"),
        ({"replications": 10**13}, "at most"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
        ({"workers": "two"}, "Dask client"),
        ({"draws": 10**8}, "at most"),
    ],
)
def test_bad_options_are_refused_at_the_call(options, cause):
    with pytest.raises(ld.InputError, match=cause):
        chunks(**options)


def study(workers):
    true = ld.family("weibull")(scale=10, shape=5)
    return ld.simulate_selection(
        true, ["gamma", "lognormal"], n=100, replications=9000, workers=workers
    ).to_dict()


def test_processes_give_the_same_result():
    assert study(2) == study(1)


def test_a_dask_cluster_gives_the_same_result(run):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        with distributed.Client(cluster) as client:
            assert study(client) == study(1)
        with pytest.raises(ld.InputError, match="closed"):
            study(client)
        command = ("simulate-selection", "weibull:scale=1,shape=2", "gamma", "--n", 60, "--json")
        assert run(*command, "--scheduler", cluster.scheduler_address).json == run(*command).json


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("lifederive.simulation.replication._CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(ld.InputError, match="cannot reach"), workers_or_cluster(1, address):
            pass


def test_without_dask_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ld.InputError, match=r"lifederive\[dask\]"), workers_or_cluster(1, "unused"):
        pass


def test_a_users_family_works_in_other_processes(run, tmp_path, monkeypatch):
    monkeypatch.setattr("lifederive.models.catalogue._user_entries", {})
    (tmp_path / "model.py").write_text(
        "from sympy import exp, symbols\n"
        "from lifederive.symbolic import Family, x\n"
        "scale = symbols('scale', positive=True)\n"
        "rayleigh = Family('rayleigh', parameters=(scale,), survival=exp(-(x / scale) ** 2))\n"
    )
    generate = ("generate", "--model", tmp_path / "model.py", "--out", tmp_path / "models")
    assert run(*generate, "--against", "exponential", "--workers", 1).code == 0
    command = (
        "simulate-selection",
        "rayleigh:scale=2",
        "gamma",
        "--n",
        100,
        "--models",
        tmp_path / "models",
        "--json",
    )
    assert run(*command, "--workers", 2).json == run(*command).json
