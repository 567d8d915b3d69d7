"""The command line's flags."""

import argparse
import re
from typing import Any, NoReturn

from retrotomo_core import InputError, __version__
from retrotomo_core.common import MAX_CHAIN_LENGTH, MAX_QUBITS
from retrotomo_core.data import DECIMALS, MODEL_MODES, OPTION_CHOICES, PICOSECONDS, RIGHT_CIRCULAR
from retrotomo_core.estimators import ESTIMATORS
from retrotomo_core.io import COLUMN_ROLES
from retrotomo_core.likelihood import ASSUMPTIONS, BINNINGS
from retrotomo_core.model import DISTRIBUTIONS, PARAMETERS
from retrotomo_core.states import NAMED_STATES, RANDOM_STATES, parse_angle

_STATE_HELP = (
    f"{', '.join([*RANDOM_STATES, *NAMED_STATES])}; a Bloch vector such as 0.3,0.4,0.5; a ket or "
    "matrix in brackets; or a .npy or result .json file"
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # No abbreviations: a later flag could make one ambiguous and break a script.
        super().__init__(allow_abbrev=False, **options)
        # argparse would take -1e-3 and -0.3,0,0 for flags.
        self._negative_number_matcher = re.compile(r"-(\.?\d|pi|inf)")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def angle(text: str) -> float:
    return parse_angle(text)


def bins(text: str) -> int | str | None:
    word = text.lower()
    return None if word == "none" else word if word == "auto" else int(text)


def numbers(text: str) -> list[float]:
    return [float(item) for item in text.split(",")]


def whole_numbers(text: str) -> list[int]:
    return [int(item) for item in text.split(",")]


def column_role(text: str) -> tuple[str, str]:
    heading, equals, role = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError("write it like cc=count")
    return heading, role


def fault(text: str) -> tuple[int, float]:
    photon, _, noise = text.partition("=")
    return int(photon), float(noise or 0.3)


def period(text: str) -> float | str:
    return text.lower() if text.lower() in ("auto", "none") else float(text)


def _add_set(parser: argparse.ArgumentParser) -> Any:
    """The group that holds `--set`, described by the parameters' own declarations."""
    listed = "; ".join(f"{name}: {parameter.help}" for name, parameter in PARAMETERS.items())
    words = f"A suffix such as _2 names a qubit. The parameters are {listed}."
    group = parser.add_argument_group("model", words)
    group.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE[,…]",
        help="set parameters; it can be repeated",
    )
    return group


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="retrotomo",
        description="Retrodictive quantum state tomography. With no command, opens the dashboard.",
    )
    add = parser.add_argument
    add("--version", action="version", version=f"retrotomo {__version__}")
    add("--port", type=int, help="default: 8501, or the next free one")
    add("--host", default="127.0.0.1", help="0.0.0.0 serves a room, with no login")
    add("--base-path", default="", help="serve under this path, behind a proxy")
    add("--no-browser", action="store_true", help="do not open a browser")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    _simulate(commands.add_parser("simulate", help="write a simulated table of shots"))
    _reconstruct(commands.add_parser("reconstruct", help="estimate the state from a data file"))
    _example(commands.add_parser("example", help="write simulated files, as a lab saves them"))
    _figure(commands.add_parser("figure", help="reproduce the paper's figures"))
    return parser


def _simulate(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--state", default="ginibre", help=f"{_STATE_HELP} (default: ginibre)")
    add(
        "--qubits",
        type=int,
        help=f"1 to {MAX_QUBITS}, or for a cluster state to {MAX_CHAIN_LENGTH}",
    )
    add("--depolarising", type=float, default=0.0, metavar="P", help="the fraction of white noise")
    add("--distribution", choices=list(DISTRIBUTIONS), help="of θ (default: exponential)")
    spread = parser.add_mutually_exclusive_group().add_argument
    spread("--spread", "--mu", type=angle, help="μ or σ, like 0.39 or pi/8 (default: pi/8)")
    spread("--sigma", type=angle, help="the spread of a normal distribution")
    spread("--phases", metavar="FILE", help="your own phases: radians, a line a shot, or .npy")
    add("--shots", "-N", type=int, help="default: 20000")
    add("--bases", default="zx", help="zx as in the paper, or zxy")
    add("--phase-on", default="independent", help="independent, shared, or one qubit's number")
    add("--seed", type=int, default=0, help="default: 0")
    add("-o", "--output", required=True, metavar="FILE", help="the table to write, .csv or .tsv")
    words = f"--state cluster is a chain with either of these, or with over {MAX_QUBITS} qubits."
    add = parser.add_argument_group(
        "chains", f"{words} Each photon takes a random basis."
    ).add_argument
    add(
        "--photon-noise", type=float, metavar="P", help="the fraction of white noise on each photon"
    )
    add("--faulty", type=fault, action="append", default=[], metavar="K=P", help="that of photon K")
    add = _add_set(parser).add_argument
    add("--delays", type=numbers, metavar="T[,…]", help="chosen waits, in place of a lifetime")
    add("--time-unit", choices=list(PICOSECONDS), default="ns", help="default: ns")


def _reconstruct(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="a data file; or per-setting files, or their folder",
    )
    add(
        "--method",
        choices=["auto", *ESTIMATORS, "chain"],
        default="auto",
        help="default: auto, the fastest",
    )
    add("--untied", action="store_true", help="with --method chain: a tensor for each photon")
    add("--bins", type=bins, default="auto", metavar="N|none|auto", help="default: auto")
    add("--binning", choices=BINNINGS, default="averaged", help="default: averaged")
    add("--seed", type=int, default=0, help="for samplers and bootstraps (default: 0)")

    group = parser.add_argument_group("phase", "Times and ω are in the file's own time unit.")
    add = group.add_mutually_exclusive_group().add_argument
    add("--omega", type=float, metavar="W", help="radians per time unit")
    add("--frequency-ghz", type=float, metavar="F", help="ω = 2πF")
    add("--splitting-uev", type=float, metavar="S", help="ω = S/ħ")
    add("--fit-omega", type=float, nargs=2, metavar=("LO", "HI"), help="fit ω in this range")
    add("--ignore-phase", action="store_true", help="conventional tomography")
    add = group.add_argument
    add("--time-offset", type=float, metavar="T", help="the time at which θ = 0")
    add("--jitter", type=float, metavar="T", help="one standard deviation")
    add("--time-window", type=float, nargs=2, metavar=("LO", "HI"), help="keep only these times")
    add("--background", action="store_true", help="allow for one measured before the signal")

    add = _add_set(parser).add_argument
    add("--fit", action="append", default=[], metavar="NAME[,…]", help="fit them with the state")
    add("--assume", choices=ASSUMPTIONS, help="each of two qubits alone is I/2")
    add("--model", choices=MODEL_MODES, help="default: auto, if there are times and no flag for ω")

    add = parser.add_argument_group("reading").add_argument
    add("--right-circular", choices=RIGHT_CIRCULAR, default="plus", help="R = (H ± iV)/√2")
    add("--time-unit", choices=list(PICOSECONDS), help="where the file gives none")
    add("--phase-on", metavar="QUBIT|all", help="whose time or phase a column with no suffix is")
    add("--decimal", choices=DECIMALS, help="where 1,234 or 1.234 is ambiguous")
    add("--sheet", help="where a workbook has several tables")
    add("--encoding", help="where it is not detected, such as cp1252")

    add(
        "--column",
        type=column_role,
        action="append",
        default=[],
        dest="columns",
        metavar="HEADING=ROLE",
        help=f"it can be repeated; the roles are {', '.join(COLUMN_ROLES)}, as in time_2_ps",
    )
    add("--repeats", choices=OPTION_CHOICES["repeats"], help="what a setting listed twice is")
    add("--shots", type=float, metavar="N", help="behind each setting, for probabilities")
    add("--coincidence-window-ns", type=float, metavar="W", help="for accidentals from singles")
    add("--waveplates", choices=OPTION_CHOICES["waveplates"], help="their order (default: qh)")

    add = parser.add_argument_group("counts from a quantum computer").add_argument
    add("--bit-order", choices=OPTION_CHOICES["bit_order"], help="where qubit 1 is in a bit string")
    add("--label-order", choices=OPTION_CHOICES["label_order"], help="and in a basis label")
    add("--bits", type=whole_numbers, metavar="I,J,…", help="the bits that are the qubits, from 0")
    add("--bases", metavar="XX,XY,…", help="each circuit's basis, where the file has none")
    add("--dataset", metavar="NAME", help="where the file has several sets of counts")

    add = parser.add_argument_group("pulsed histograms and time tags").add_argument
    add("--pulse-period", type=period, default="auto", metavar="T|auto|none", help="default: auto")
    add(
        "--exposure",
        choices=OPTION_CHOICES["exposure"],
        help="default: side-peaks, if there are any",
    )
    add(
        "--reverse-time",
        action=argparse.BooleanOptionalAction,
        help="the decay runs to negative times",
    )
    add("--channels", type=lambda text: text.split(","), metavar="A,B", help="B's time minus A's")
    add("--max-delay-ns", type=float, metavar="T", help="how far to correlate (default: 50)")

    add = parser.add_argument_group("analysis").add_argument
    add("--target", metavar="STATE", help=f"report the fidelity to: {_STATE_HELP}")
    add("--errors", action="store_true", help="intervals for every quantity, whatever they cost")
    add("--level", type=float, default=0.95, help="of the intervals (default: 0.95)")
    add("--goodness", action="store_true", help="test the goodness of fit")
    add("--compare", action="store_true", help="compare with time gating and ignoring the phase")

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result as one JSON object")
    add("-o", "--output", action="append", default=[], metavar="FILE", help="save .json or .npy")
    add("--report", metavar="FILE", help="one offline HTML file, with the whole analysis")


def _example(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="spin, cascade, dot, pair, chain or counts")
    parser.add_argument("--out", default=".", metavar="DIR", help="default: this folder")


def _figure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help="1, 2, 3, 4, 5a, 5b, 6a, 6b, 7, a1, a2, a3 or all")
    add("--out", required=True, metavar="DIR", help="for NAME.html and NAME.csv; resumes there")
    add("--trials", type=int, help="default: as in the paper")
    add("--seed", type=int, default=0, help="default: 0")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--jobs", type=int, help="local processes (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
