import shutil
import sys

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from retrotomo_ui.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    """Here and in every process that a test starts: two workers already fill two cores."""
    with threadpool_limits(1), pytest.MonkeyPatch.context() as patch:
        patch.setenv("OPENBLAS_NUM_THREADS", "1")
        yield


@pytest.fixture(autouse=True)
def _own_main_module(monkeypatch):
    """Streamlit leaves its page there, which a process that a later test spawns would run."""
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])


@pytest.fixture(scope="session")
def cases(tmp_path_factory):
    from .cases import Cases  # it imports QuTiP and CVXPY, which take seconds

    return Cases(tmp_path_factory.mktemp("cases"))


@pytest.fixture(scope="session")
def our_files(tmp_path_factory):
    """A folder with `inputs`, `lab_files` and `field`."""
    from .cases import OUR_FILES

    folder = tmp_path_factory.mktemp("our_files")
    shutil.unpack_archive(OUR_FILES, folder)
    return folder


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process: (status, stdout, stderr)."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


def pytest_addoption(parser):
    parser.addoption(
        "--quick", action="store_true", help="run only the tests marked quick, in under a minute"
    )
    parser.addoption("--slow", action="store_true", help="also run sweeps and Monte Carlo loops")


def pytest_ignore_collect(collection_path, config):
    """Some modules take seconds to import, so --quick skips those with no quick test."""
    is_module = collection_path.is_file() and collection_path.match("test_*.py")
    if is_module and config.getoption("--quick"):
        return "mark.quick" not in collection_path.read_text(encoding="utf-8") or None
    return None


def _is_slow(item):
    """`slow(but_every=k)` on a sweep leaves every k-th case in the usual run."""
    marker = item.get_closest_marker("slow")
    if marker is None or "but_every" not in marker.kwargs:
        return marker is not None
    return max(item.callspec.indices.values()) % marker.kwargs["but_every"] > 0


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """One worker takes all the browser tests, with one server and one Chromium."""
    if config.getoption("--quick"):
        items[:] = [item for item in items if item.get_closest_marker("quick")]
    elif not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[each for each in items if _is_slow(each)])
        items[:] = [item for item in items if not _is_slow(item)]
    for item in items:
        if item.get_closest_marker("browser"):
            item.add_marker(pytest.mark.xdist_group("browser"))
