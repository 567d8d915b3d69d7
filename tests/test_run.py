"""`python run.py`, up to the point where it would install anything."""

import subprocess
import sys

import pytest

import run

pytestmark = pytest.mark.quick


@pytest.fixture(autouse=True)
def _empty_environment(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "ENVIRONMENT", tmp_path)
    monkeypatch.setattr(run, "PYTHON", tmp_path / "bin" / "python")


def fail(*_, **__):
    raise subprocess.CalledProcessError(1, "command")


@pytest.mark.parametrize(("platform", "linked"), [("darwin", True), ("win32", False)])
def test_the_interpreter_is_linked_except_on_windows(platform, linked, monkeypatch):
    made = {}
    monkeypatch.setattr(sys, "platform", platform)
    monkeypatch.setattr(run.venv, "create", lambda _, **options: made.update(options))
    monkeypatch.setattr(run.subprocess, "run", lambda *_, **__: None)
    run.install("")
    assert made.get("symlinks", False) == linked


def test_a_failure_names_the_step_that_failed(monkeypatch):
    monkeypatch.setattr(run.venv, "create", fail)
    with pytest.raises(SystemExit, match="python3-venv") as stopped:
        run.main([])
    assert "network" not in str(stopped.value)
    monkeypatch.setattr(run.venv, "create", lambda *_, **__: None)
    monkeypatch.setattr(run.subprocess, "run", fail)
    with pytest.raises(SystemExit, match="pip's own message") as stopped:
        run.main([])
    assert "python3-venv" not in str(stopped.value)
