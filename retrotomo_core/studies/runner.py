"""The one study runner, on any `concurrent.futures.Executor`."""

from collections.abc import Collection, Generator, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from dataclasses import replace
from itertools import islice
from os import PathLike
from pathlib import Path
from threading import Event

from .design import Cell, Study
from .journal import Journal
from .trial import Row, Trial, blank_row, run_trials

# These are judgements.
_BATCH_SECONDS = 0.15  # long against the cost of sending a task, short enough for live progress
_BATCHES_AHEAD = 128  # queued at once, to keep every worker busy
_POLL_SECONDS = 0.1  # between checks for a request to stop
_MOST_TRIALS_PER_ROUND = 64  # so that the cells advance together


def run_study(
    study: Study,
    executor: Executor,
    *,
    journal: str | PathLike[str] | None = None,
    skip: Collection[tuple[int, int]] = (),
    stop: Event | None = None,
) -> Generator[Trial, None, None]:
    """Yield a study's trials as they finish.

    Args:
        study: What to run.
        executor: Any `concurrent.futures.Executor`.
        journal: A file. Each trial is written there before it is yielded, and those already there
            come first without being run again.
        skip: Pairs of a cell's position and a trial's number.
        stop: Set it to end early.

    Examples:
        >>> cell = studies.Cell((studies.Arm("pgdb"),), 200, "exponential", 0.4)
        >>> study = studies.Study((cell,), trials=3)
        >>> with ThreadPoolExecutor(1) as executor:
        ...     len(list(studies.run_study(study, executor)))
        3
    """
    yield from run_after(EarlierRows(), study, executor, journal, skip, stop)


# Rows that an earlier study has made, for a later one that asks for the same fit again.
#
# A row is decided by its seed, its trial's number, its cell and its arm, and not by the cell's
# other arms. Several of the paper's figures show the same fits.
class EarlierRows:
    def __init__(self) -> None:
        self._rows: dict[tuple[int, Cell], dict[int, Row]] = {}  # each cell has one arm

    def add(self, study: Study, trials: Iterable[Trial]) -> None:
        keys = [_keys(study, position) for position in range(len(study.cells))]
        for trial in trials:
            for key, row in zip(keys[trial.cell], trial.rows, strict=True):
                if not row.error:
                    self._rows.setdefault(key, {})[trial.number] = row

    def remainder(self, study: Study, position: int, numbers: Iterable[int]) -> Cell:
        """The cell with only the arms that lack a row in any of these trials."""
        cell = study.cells[position]
        if not self._rows:  # a plug-in's estimator need not be hashable
            return cell
        known = (self._rows.get(key, {}).keys() >= {*numbers} for key in _keys(study, position))
        return replace(cell, arms=tuple(a for a, k in zip(cell.arms, known, strict=True) if not k))

    def completed(self, study: Study, remainder: Cell, trial: Trial) -> Trial:
        """A trial of the `remainder`, with the rows of its cell's other arms put in."""
        arms = study.cells[trial.cell].arms
        if len(remainder.arms) == len(arms):
            return trial
        fresh = dict(zip(remainder.arms, trial.rows, strict=True))
        rows = (
            fresh.get(arm) or self._rows[key][trial.number]
            for arm, key in zip(arms, _keys(study, trial.cell), strict=True)
        )
        return replace(trial, rows=tuple(rows))


def run_after(
    earlier: EarlierRows,
    study: Study,
    executor: Executor,
    journal: str | PathLike[str] | None = None,
    skip: Collection[tuple[int, int]] = (),
    stop: Event | None = None,
) -> Generator[Trial, None, None]:
    """As `run_study`, without running again the fits that are among the `earlier` rows."""
    log = Journal(Path(journal), study) if journal else None
    done = set(skip)
    for trial in log.finished if log else ():
        if trial.number < study.trials and (trial.cell, trial.number) not in done:
            done.add((trial.cell, trial.number))
            yield trial
    batches = _batches(study, done)
    running: dict[Future[list[Trial]], tuple[int, Cell, list[int]]] = {}
    try:
        while not (stop and stop.is_set()):
            for cell, numbers in islice(batches, _BATCHES_AHEAD - len(running)):
                part = earlier.remainder(study, cell, numbers)
                future = executor.submit(run_trials, study.seed, cell, part, numbers)
                running[future] = cell, part, numbers
            if not running:
                return
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                cell, part, numbers = running.pop(future)
                error = future.exception()
                if isinstance(error, BrokenExecutor | CancelledError):
                    raise error
                if error:  # shown as failed but not written, so that a resumed run tries again
                    yield from _failed_trials(study, cell, numbers, error)
                    continue
                trials = [earlier.completed(study, part, trial) for trial in future.result()]
                if log:
                    log.append(trials)
                yield from trials
    except (BrokenExecutor, CancelledError) as error:  # Dask cancels its tasks when it is lost
        remedy = (
            "Run it again with the same journal, which holds every trial so far."
            if log
            else "Run it again. With a journal, a study resumes where it stopped."
        )
        raise BrokenExecutor(f"The study's workers were lost. {remedy}") from error
    finally:
        for future in running:
            future.cancel()


def _failed_trials(
    study: Study, position: int, numbers: list[int], error: BaseException
) -> list[Trial]:
    cell = study.cells[position]
    return [
        Trial(position, number, tuple(blank_row(cell, arm, number, error) for arm in cell.arms))
        for number in numbers
    ]


def _batches(study: Study, done: Collection[tuple[int, int]]) -> Iterator[tuple[int, list[int]]]:
    """Rounds over all cells, short at first, so that every point appears early."""
    sizes = [max(int(_BATCH_SECONDS / cell.trial_seconds), 1) for cell in study.cells]
    start = 0
    while start < study.trials:
        end = min(start + min(max(start, 1), _MOST_TRIALS_PER_ROUND), study.trials)
        for cell, size in enumerate(sizes):
            numbers = [number for number in range(start, end) if (cell, number) not in done]
            for first in range(0, len(numbers), size):
                yield cell, numbers[first : first + size]
        start = end


def _keys(study: Study, position: int) -> list[tuple[int, Cell]]:
    cell = study.cells[position]
    return [(study.seed, replace(cell, arms=(arm,))) for arm in cell.arms]
