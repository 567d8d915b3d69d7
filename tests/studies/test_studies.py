import hashlib
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from threading import Event

import pandas as pd
import psutil
import pytest

import retrotomo_core as rt
from retrotomo_core.model.experiment import Experiment
from retrotomo_core.studies import (
    Arm,
    Cell,
    Study,
    run_study,
    study_executor,
    summarise,
    trials_frame,
)
from retrotomo_core.studies.claims import judge_claims
from retrotomo_core.studies.executors import WorkerPool
from retrotomo_core.studies.paper import FIGURES
from retrotomo_core.studies.runner import EarlierRows, run_after
from retrotomo_core.studies.summary import pareto_front, trouble

from ..live import PATIENCE

TIMINGS = ["bin_s", "solve_s"]
TRIALS = 20


def untimed(folder):
    return pd.read_csv(folder / "5a.csv").drop(columns=TIMINGS)


def figure_command(folder):
    return ["figure", "5a", "--trials", str(TRIALS), "--out", str(folder)]


def serial(study, **options):
    with ThreadPoolExecutor(1) as executor:
        return trials_frame(run_study(study, executor, **options))


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    serial(FIGURES["5a"].study(TRIALS, 0)).to_csv(folder / "5a.csv", index=False)
    return untimed(folder)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.slow
def test_a_killed_study_resumes_to_the_same_rows(tmp_path, cli, undisturbed):
    journal = tmp_path / "5a.journal"
    with subprocess.Popen(
        [sys.executable, "-m", "retrotomo_ui", *figure_command(tmp_path), "--jobs", "1"],
        stderr=subprocess.DEVNULL,
    ) as run:
        wait_until(lambda: journal.exists() and journal.read_bytes().count(b"\n") > 20)
        workers = psutil.Process(run.pid).children(recursive=True)
        run.kill()
    assert not (tmp_path / "5a.csv").exists()
    wait_until(
        lambda: all(not w.is_running() or w.status() == psutil.STATUS_ZOMBIE for w in workers)
    )
    before = journal.read_bytes()
    journal.write_bytes(before + b'{"cell":1,"num')
    assert cli(*figure_command(tmp_path), "--jobs", 2)[0] == 0
    assert journal.read_bytes().startswith(before)
    assert journal.read_bytes().count(b"\n") == 1 + 4 * TRIALS
    pd.testing.assert_frame_equal(untimed(tmp_path), undisturbed)

    status, _, error = cli(*figure_command(tmp_path), "--seed", 1)
    assert status == 2
    assert "other settings" in error


@pytest.mark.quick
def test_a_journal_of_format_1_resumes_without_running_anything(tmp_path):
    """The file is frozen: a later release must still take its rows."""
    journal = tmp_path / "a1.journal"
    shutil.copy(Path(__file__).parents[1] / "released" / "format_1.journal", journal)
    rows = trials_frame(run_study(FIGURES["a1"].study(1, 0), executor=None, journal=journal))
    assert rows["particles"].tolist() == [100, 300, 1000, 3000, 10_000]


@pytest.mark.slow
def test_dask_gives_the_same_rows(tmp_path, cli, undisturbed):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert cli(*figure_command(tmp_path), "--scheduler", cluster.scheduler_address)[0] == 0
    pd.testing.assert_frame_equal(untimed(tmp_path), undisturbed)


def test_a_lost_cluster_says_how_to_resume_and_the_journal_resumes(tmp_path):
    from distributed import LocalCluster

    study, journal, first = FIGURES["5a"].study(200, 0), tmp_path / "study.journal", []
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=1, processes=False, protocol="tcp", **options) as cluster,
        study_executor(scheduler=cluster.scheduler_address) as executor,
        pytest.raises(BrokenExecutor, match="same journal"),
    ):
        for trial in run_study(study, executor, journal=journal):
            first.append(trial)
            if len(first) == 1:
                cluster.close()
    assert next(run_study(study, ThreadPoolExecutor(1), journal=journal)) == first[0]


def test_a_task_that_exits_fails_and_leaves_its_worker_in_service():
    with study_executor(1) as executor:
        assert isinstance(executor.submit(sys.exit, 3).exception(PATIENCE), SystemExit)
        assert executor.submit(abs, -2).result(PATIENCE) == 2


def test_the_pool_survives_a_killed_worker(undisturbed, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    trials = []
    with study_executor(1) as executor:
        worker = executor.submit(os.getpid).result()
        assert executor.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "1"
        for trial in run_study(FIGURES["5a"].study(8, 0), executor):
            trials.append(trial)
            if len(trials) == 4:
                psutil.Process(worker).kill()
        assert executor.submit(os.getpid).result() != worker
    expected = undisturbed[undisturbed["trial"] < 8]["infidelity"]
    assert trials_frame(trials)["infidelity"].tolist() == pytest.approx(expected.tolist(), rel=1e-9)


def test_lanes_take_turns():
    with WorkerPool(1) as pool:
        greedy, modest = pool.lane(), pool.lane()
        pool.lane().submit(time.sleep, 0.3)
        many = [greedy.submit(time.monotonic_ns) for _ in range(20)]
        one = modest.submit(time.monotonic_ns)
        assert sum(future.result() < one.result() for future in many) <= 1


@dataclass(frozen=True)
class Fragile(rt.Pgdb):
    name = "fragile"

    def steps(self, likelihood, rng):
        if likelihood.total == 101:
            raise FloatingPointError("no luck")
        return super().steps(likelihood, rng)


@pytest.mark.quick
def test_a_failed_fit_is_counted_and_spares_the_other_arms():
    rows = serial(Study((Cell((Arm(Fragile()), Arm(rt.Pgdb())), 101, "uniform", 0),), 3))
    assert rows["infidelity"].notna().tolist() == [False, True] * 3
    assert trouble(rows) == "3 of 6 fits failed (FloatingPointError: no luck)."


def test_arms_see_the_same_records_and_a_stop_ends_the_run():
    study = Study((Cell((Arm(rt.Pgdb()), Arm(rt.Cholesky())), 500, "normal", 0.5),), 5000)
    stop, trials = Event(), []
    with ThreadPoolExecutor(1) as executor:
        for trial in run_study(study, executor, stop=stop):
            trials.append(trial)
            stop.set()
    assert 0 < len(trials) < 5000
    assert all(
        t.rows[0].infidelity == pytest.approx(t.rows[1].infidelity, abs=1e-4) for t in trials
    )


@pytest.mark.quick
def test_summary_and_pareto_front():
    rows = serial(FIGURES["a3"].study(5, 0))
    summary = summarise(rows)
    first = rows[(rows["shots"] == 200) & rows["bins"].eq(4) & (rows["binning"] == "centre")]
    assert summary["seconds"].iloc[0] == pytest.approx((first["bin_s"] + first["solve_s"]).median())
    assert summarise(rows, solver_only=True)["seconds"].iloc[0] == pytest.approx(
        first["solve_s"].median()
    )
    points = pd.DataFrame({"seconds": [3, 1, 2, 4], "infidelity": [0.1, 0.5, 0.6, 0.1]})
    assert pareto_front(points)["seconds"].tolist() == [1, 3]


def test_a_verdict_follows_the_rows():
    rows = serial(FIGURES["6a"].study(10, 0))
    mirrored = rows.assign(infidelity=1 / rows["infidelity"])
    assert [judge_claims({"6a": table})[0].verdict for table in (rows, mirrored)] == [
        "holds",
        "does not hold",
    ]


def test_arms_and_journals_take_what_reconstruct_and_open_take(tmp_path):
    study = Study((Cell((Arm("pgdb"), Arm("cholesky", "auto")), 120_000, "uniform", 0),), 2)
    assert study.cells[0].arms[0] == Arm(rt.Pgdb())
    rows = serial(study, journal=str(tmp_path / "run.journal"))
    assert rows["bins"].fillna(0).tolist() == [0, 256] * 2
    assert summarise(rows)["trials"].tolist() == [2, 2]
    resumed = trials_frame(run_study(study, None, journal=str(tmp_path / "run.journal")))
    pd.testing.assert_frame_equal(resumed, rows)
    with pytest.raises(rt.InputError, match="Cannot read"):
        serial(study, journal=str(tmp_path))


def test_a_summary_keeps_apart_whatever_differs():
    arms = Arm(rt.Pgdb()), Arm(rt.Pgdb.paper()), Arm(rt.Smc(20)), Arm(rt.Smc(20, a=0.5))
    experiments = [
        Experiment(1),
        Experiment(1, "zxy"),
        Experiment(1, phase_jitter=0.3),
        Experiment(1, model=rt.Model(omega=1, dephasing=0.2)),
    ]
    cells = [Cell(arms, 50, "exponential", 1, experiment) for experiment in experiments]
    cells.append(Cell(arms, 50, "exponential", 1, state=(1, 0, 0.5, 0)))
    rows = serial(Study(tuple(cells), 3))
    assert summarise(rows)["trials"].tolist() == [3] * 20
    assert len(summarise(rows.drop(columns="settings"))) == 2  # a table saved without it


@pytest.mark.quick
def test_a_new_field_changes_a_fingerprint_only_where_it_is_used():
    def fingerprint(**options):
        return Study(
            (Cell((Arm("pgdb"),), 50, "uniform", 0, Experiment(1, **options)),), 1
        ).fingerprint

    text = (
        "((Cell(arms=(Arm(estimator=Pgdb(max_iterations=20000, as_published=False, start=None), "
        "bins=None, binning='averaged'),), shots=50, distribution='uniform', spread=0, experiment="
        "Experiment(qubits=1, bases='zx', phase_on='independent', phase_jitter=0.0), state=None),)"
        ", 0)"
    )
    assert fingerprint() == fingerprint(model={}) == hashlib.sha256(text.encode()).hexdigest()
    assert fingerprint(model={"efficiency": 0.5}) != fingerprint()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "seed", "reused"), [("a3", 0, 56), ("4", 0, 6), ("a3", 1, 0)])
def test_a_fit_that_an_earlier_figure_made_is_not_run_again(name, seed, reused):
    first, second, earlier = FIGURES["5a"].study(2, 0), FIGURES[name].study(3, seed), EarlierRows()
    with ThreadPoolExecutor(1) as executor:
        earlier.add(first, before := list(run_study(first, executor)))
        trials = list(run_after(earlier, second, executor))
    made_before = {id(row) for trial in before for row in trial.rows}
    assert sum(id(row) in made_before for trial in trials for row in trial.rows) == reused
    pd.testing.assert_frame_equal(
        trials_frame(trials).drop(columns=TIMINGS), serial(second).drop(columns=TIMINGS)
    )
