"""Set up a virtual environment in .venv, then open the dashboard or run the tests.

python run.py [options of retrotomo]
python run.py test [options of pytest]
"""

import hashlib
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")


def install(extras: str) -> None:
    """Install the checkout, unless that was done here since pyproject.toml last changed."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / f"installed{extras}"
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print("Installing RetroTomo into .venv. This takes a minute or two, once.", flush=True)
    if not any(PYTHON.parent.glob("pip*")):
        try:  # some macOS builds of Python do not run from a copy
            venv.create(ENVIRONMENT, with_pip=True, symlinks=sys.platform != "win32")
        except (subprocess.CalledProcessError, OSError) as error:
            sys.exit(
                f"{ENVIRONMENT} could not be made ({error}). Check that you can write there. On "
                "Debian or Ubuntu, install python3-venv."
            )
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    try:
        subprocess.run([*pip, "--editable", f".{extras}"], cwd=ROOT, check=True)
    except (subprocess.CalledProcessError, OSError):
        sys.exit(
            "The packages could not be installed, and pip's own message above says why. If there "
            f"is none, delete {ENVIRONMENT} and try again."
        )
    stamp.write_text(wanted)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("RetroTomo needs Python 3.11 or later. Run this with a newer Python.")
    testing = arguments[:1] == ["test"]
    install("[test]" if testing else "")
    command = ["pytest", *arguments[1:]] if testing else ["retrotomo_ui", *arguments]
    with subprocess.Popen([str(PYTHON), "-m", *command], cwd=ROOT if testing else None) as child:
        try:
            return child.wait()
        except KeyboardInterrupt:  # the child has had the same Ctrl-C
            return child.wait()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
