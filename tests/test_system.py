"""Seeds, threads, files, encodings, pipes and signals."""

import os
import signal
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait

import joblib
import mpmath
import numpy as np
import pytest
import sympy as sp

import lifederive as ld
from lifederive import symbolic
from lifederive.core.files import write_whole

TRUE = ld.family("weibull")(scale=10, shape=2)
COMMAND = (sys.executable, "-m", "lifederive")
MICRO, THETA = "\u00b5", "\u03b8"
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files and signals")


@pytest.mark.parametrize("seed", [2**53 + 1, np.uint64(2**64 - 1), 2**128 - 1, 10**400])
def test_a_seed_of_any_size_is_used_whole(seed):
    assert TRUE.rvs(1, seed=seed) != TRUE.rvs(1, seed=seed - 1)
    study = ld.estimator_study(TRUE, n=5, replications=10, seed=seed)
    assert study.to_dict()["seed"] == seed and repr(study)
    assert ld.verify("step_plans", seed=seed).seed == seed
    assert ld.virtual_samples(ld.dataset("grinders"), 2, seed=seed).to_dict()
    assert symbolic.check_formula(symbolic.x, 2 * symbolic.x, seed=seed).verdict == "differs"


def test_another_number_too_large_for_a_float_is_refused():
    with pytest.raises(ld.InputError, match="beyond the range"):
        ld.estimator_study(TRUE, n=10**400)


def test_verify_under_threads_neither_reads_nor_changes_the_global_precision():
    names, seen = ["step_plans", "goodness_of_fit", "degradation"], set()

    def threaded():
        with joblib.parallel_config(backend="threading"):
            return ld.verify(names, workers=3)

    with mpmath.workdps(7), ThreadPoolExecutor() as pool:
        running = pool.submit(threaded)
        other = pool.submit(symbolic.check_formula, sp.exp(2 * symbolic.x), sp.exp(symbolic.x) ** 2)
        while not running.done():
            seen.add(mpmath.mp.dps)
            wait([running], timeout=0.005)
        assert running.result().passed and other.result().verdict == "holds"
        assert seen | {mpmath.mp.dps} == {7}


@posix
@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_saving_keeps_links_and_the_mode(tmp_path, link):
    real, name = tmp_path / "real.svg", tmp_path / "link.svg"
    real.touch(0o600)
    link(real, name)
    write_whole(name, b"new")
    assert name.samefile(real) and real.read_bytes() == b"new"
    assert stat.S_IMODE(real.stat().st_mode) == 0o600 and len(list(tmp_path.iterdir())) == 2


@posix
def test_saving_through_a_dangling_link_or_a_loop(tmp_path):
    (tmp_path / "link").symlink_to("real")
    write_whole(tmp_path / "link", b"new")
    assert (tmp_path / "real").read_bytes() == b"new"
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(ld.InputError, match="cannot write"):
        write_whole(tmp_path / "loop", b"new")


@posix
def test_saving_writes_into_a_named_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe.svg")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_whole(pipe, b"picture")
        assert reader.read() == b"picture" and pipe.is_fifo()


def test_greek_parameters_by_keyword_and_on_a_narrow_encoding(tmp_path):
    (tmp_path / "model.py").write_text(
        "from sympy import *\nfrom lifederive.symbolic import Family, x\n"
        f"a, b = symbols('{THETA} {MICRO}', positive=True)\n"
        "greek = Family('system_greek', (a, b), survival=exp(-(x / a) ** b))\n",
        encoding="utf-8",
    )
    symbolic.generate(tmp_path / "model.py", tmp_path / "out", against=[], workers=1)
    script = (
        f"import lifederive as ld; ld.load_models('out'); ld.family('system_greek')({THETA}=2, {MICRO}=3)\n"
        "ld.fit(ld.dataset('bearings'), 'system_greek').interval('\u03bc')\n"
        "from lifederive.cli import main; main('fit bearings --family system_greek'.split())"
    )
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    ran = subprocess.run([sys.executable, "-c", script], env=environment, cwd=tmp_path, capture_output=True)
    assert ran.returncode == 0 and rb"\u03b8" in ran.stdout, ran.stderr


@posix
@pytest.mark.parametrize(
    "arguments", ["fit bearings --family weibull", "--help", "estimate repair_times --json"]
)
def test_a_closed_pipe_ends_the_command_quietly(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    ran = subprocess.run([*COMMAND, *arguments.split()], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (ran.returncode, ran.stderr) == (141, b"")


@pytest.mark.parametrize("command", ["fit", "misspecify", "plan-degradation lognormal:mu=0,sigma=1"])
def test_a_missing_argument_is_named(run, command):
    outcome = run(*command.split())
    assert outcome.code == 2 and "Missing" in outcome.stderr


@posix
def test_ctrl_c_stops_the_workers_quietly():
    arguments = (
        "simulate-selection weibull:scale=1,shape=2 gamma --n 50 --replications 1000000000 --workers 2"
    )
    with subprocess.Popen(
        [*COMMAND, *arguments.split()],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert b"Simulating" in process.stderr.readline()
            os.killpg(process.pid, signal.SIGINT)
            # The pipe closes only once every worker has gone.
            _, rest = process.communicate(timeout=60)
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
    assert (process.returncode, rest.strip()) == (130, b"")
