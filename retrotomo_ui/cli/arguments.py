"""The command line's flags. Those of the reading options are built from their declarations."""

import argparse
import re
from typing import Any, NoReturn

from retrotomo_core import InputError, __version__
from retrotomo_core.common.notation import RANDOM_STATES, parse_angle
from retrotomo_core.data.times import PICOSECONDS
from retrotomo_core.lab.io.tables.headers import COLUMN_ROLES
from retrotomo_core.lab.options import READ_OPTIONS, Group, ReadOption
from retrotomo_core.model.binning import BINNINGS
from retrotomo_core.model.distributions import DISTRIBUTIONS
from retrotomo_core.model.parameters import PARAMETERS
from retrotomo_core.solvers.registry import ESTIMATORS
from retrotomo_core.tomography.errors import MAX_CHAIN_LENGTH, MAX_QUBITS
from retrotomo_core.tomography.states import NAMED_STATES

DEFAULT_SHOTS = 20_000
FIRST_PORT = 8501  # Streamlit's usual one
_DEFAULT_FAULT = 0.3  # the noise of a faulty photon, chosen to stand out from a usual 0.02

_STATE_HELP = (
    f"Give a name ({', '.join([*RANDOM_STATES, *NAMED_STATES])}), a Bloch vector such as "
    "0.3,0.4,0.5, a ket or matrix in brackets, a .npy file, or a saved result's .json file."
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # No abbreviations: a later flag could make one ambiguous and break a script.
        super().__init__(allow_abbrev=False, **options)
        # argparse would take -1e-3 and -0.3,0,0 for flags.
        self._negative_number_matcher = re.compile(r"-(\.?\d|pi|inf)")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


# argparse puts the names of these four in its messages, as in "invalid angle value".
def angle(text: str) -> float:
    return parse_angle(text)


def bins(text: str) -> int | str | None:
    word = text.lower()
    return None if word == "none" else word if word == "auto" else int(text)


def numbers(text: str) -> list[float]:
    return [float(item) for item in text.split(",")]


def fault(text: str) -> tuple[int, float]:
    photon, _, noise = text.partition("=")
    return int(photon), float(noise or _DEFAULT_FAULT)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="retrotomo",
        description="Retrodictive quantum state tomography. With no command, it opens the "
        "dashboard.",
    )
    add = parser.add_argument
    add("--version", action="version", version=f"retrotomo {__version__}")
    add(
        "--port",
        type=int,
        help=f"The dashboard's port (default: the first free from {FIRST_PORT}).",
    )
    add(
        "--host",
        default="127.0.0.1",
        help="The address to listen on (default: this computer only). With 0.0.0.0, anyone on "
        "the network can use the dashboard, and there is no login.",
    )
    add("--base-path", default="", help="The URL path to serve under, behind a reverse proxy.")
    add("--no-browser", action="store_true", help="Do not open the dashboard in a browser.")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, add_flags, summary in (
        ("simulate", _simulate, "Simulate an experiment, and write its shots as a table."),
        ("reconstruct", _reconstruct, "Estimate the quantum state from a lab's data files."),
        ("example", _example, "Write simulated example files, in the layouts that labs save."),
        ("figure", _figure, "Reproduce the paper's figures."),
        ("export", _export, "Save a page or a lesson as one HTML file that needs no server."),
    ):
        add_flags(commands.add_parser(name, help=summary, description=summary))
    return parser


def _group_description(group: Group) -> str | None:
    listed = "; ".join(f"{name}: {parameter.help}" for name, parameter in PARAMETERS.items())
    return {
        Group.PHASE: "Give at most one of these. With none, ω is fitted as part of the automatic "
        "model. Times and ω are in the file's own time unit.",
        Group.MODEL: "A suffix such as _2 applies a parameter to one qubit. The parameters are "
        f"{listed}.".replace("%", "%%"),
        Group.TABLES: f"The roles of columns are {', '.join(COLUMN_ROLES)}. A role may be followed "
        "by a qubit and a unit, as in time_2_ps.",
    }.get(group)


def _add_option(group: Any, declared: ReadOption) -> None:
    """Its value is stored under its keyword, and is None if the flag is not given."""
    kind = declared.type

    def parsed(text: str) -> Any:
        try:
            return kind.parsed(text)
        except ValueError:
            remedy = f"write it like {declared.example}" if declared.example else "give a number"
            raise argparse.ArgumentTypeError(f"cannot read {text!r}; {remedy}") from None

    details: dict[str, Any]
    if kind.words == 0:
        negatable = declared.default is None
        details = {"action": argparse.BooleanOptionalAction if negatable else "store_true"}
    elif kind.choices:
        details = {"choices": kind.choices}
    else:
        details = {"type": parsed, "metavar": declared.metavar}
        details |= {"nargs": kind.words} if kind.words > 1 else {}
        details |= {"action": "append"} if kind.repeatable else {}
    help = declared.help.replace("%", "%%") + " It can be repeated." * kind.repeatable
    group.add_argument(
        f"--{declared.flag}", dest=declared.keyword, default=None, help=help, **details
    )


def _simulate(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--state", default="ginibre", help=f"The true state (default: ginibre). {_STATE_HELP}")
    add(
        "--qubits",
        type=int,
        help=f"The number of qubits: up to {MAX_QUBITS}, or {MAX_CHAIN_LENGTH} for a chain.",
    )
    add(
        "--depolarising",
        type=float,
        default=0.0,
        metavar="P",
        help="Mix the state with this fraction of white noise (default: 0).",
    )
    add(
        "--distribution",
        choices=list(DISTRIBUTIONS),
        help="The distribution of the phase θ (default: exponential).",
    )
    add(
        "--weights",
        metavar="W,W,…",
        help="Your own distribution of θ: the weights of 2 to 64 equal sectors, starting from 0.",
    )
    add_one_of = parser.add_mutually_exclusive_group().add_argument
    add_one_of(
        "--spread",
        "--mu",
        type=angle,
        help="The mean μ of an exponential θ, or the standard deviation σ of a normal one, in "
        "radians, such as 0.39 or pi/8 (default: pi/8).",
    )
    add_one_of("--sigma", type=angle, help="Draw θ from a normal distribution with this σ.")
    add_one_of(
        "--phases",
        metavar="FILE",
        help="Take the phases, in radians, from a .npy file, or text with a line for each shot.",
    )
    add("--shots", "-N", type=int, help=f"The number of shots (default: {DEFAULT_SHOTS}).")
    add(
        "--bases", default="zx", help="The measurement bases: zx as in the paper (default), or zxy."
    )
    add(
        "--z-share",
        type=float,
        metavar="SHARE",
        help="The share of each qubit's shots that is along z (default: equal for every basis).",
    )
    add(
        "--phase-on",
        default="independent",
        help="Which qubits precess: independent (default) gives each its own phase, shared gives "
        "all the same one, and a number gives a phase to that qubit alone.",
    )
    add("--seed", type=int, default=0, help="The seed of the random numbers (default: 0).")
    add("-o", "--output", required=True, metavar="FILE", help="The table to write, .csv or .tsv.")

    add = parser.add_argument_group(
        "chains",
        "A chain is a linear cluster state held as a matrix-product operator. --state cluster is "
        f"simulated as one if any of these is given, if omega_excited or omega_ground is set, "
        f"or if it has over {MAX_QUBITS} qubits. Each photon is then measured in a random basis.",
    ).add_argument
    add(
        "--photon-noise",
        type=float,
        metavar="P",
        help="Depolarise each photon with this probability.",
    )
    add(
        "--faulty",
        type=fault,
        action="append",
        default=[],
        metavar="K=P",
        help="Depolarise photon K with probability P instead. It can be repeated.",
    )
    add(
        "--spin-noise",
        type=float,
        metavar="P",
        help="Flip the emitter's spin about the field with this probability before each photon.",
    )
    add(
        "--detected",
        type=float,
        metavar="P",
        help="Detect each photon with this probability. A lost photon's cells are left empty; or "
        "if most are lost, the table has a row for each click.",
    )

    group = parser.add_argument_group(Group.MODEL.value, _group_description(Group.MODEL))
    _add_option(group, READ_OPTIONS["model"])
    group.add_argument(
        "--delays",
        type=numbers,
        metavar="T[,…]",
        help="Measure after these chosen delays, instead of drawing them from a lifetime.",
    )
    group.add_argument(
        "--time-unit",
        choices=list(PICOSECONDS),
        default="ns",
        help="The unit of the model's times and rates, and of the table's times (default: ns).",
    )


def _reconstruct(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="A data file, or one file for each measurement setting, or their folder.",
    )
    add(
        "--method",
        choices=["auto", *ESTIMATORS, "chain"],
        default="auto",
        help="The estimator. The default, auto, is the fastest one that maximises the likelihood. "
        "chain fits a linear cluster state as a matrix-product operator, and auto chooses it for "
        f"over {MAX_QUBITS} qubits, a precessing spin or lost photons.",
    )
    add(
        "--untied",
        action="store_true",
        help="For a chain, fit a separate tensor for each photon, not one for all.",
    )
    add(
        "--bins",
        type=bins,
        default="auto",
        metavar="N|none|auto",
        help="The number of phase bins. With none, each shot keeps its own measurement operator, "
        "which the paper calls sparse. The default, auto, bins only where that saves time.",
    )
    add(
        "--binning",
        choices=BINNINGS,
        default="averaged",
        help="Whether a bin's measurement operator is averaged over its shots (default), or taken "
        "at its centre as in the paper, which biases the estimate. Quantile bins are averaged, and "
        "hold equal numbers of shots, which suits a narrow spread of phases.",
    )
    add(
        "--seed",
        type=int,
        default=0,
        help="The seed of the random numbers of samplers and bootstraps (default: 0).",
    )

    for group in Group:
        flags: Any = parser.add_argument_group(group.value, _group_description(group))
        if group is Group.PHASE:
            flags = flags.add_mutually_exclusive_group()
        for declared in READ_OPTIONS.values():
            if declared.group is group:
                _add_option(flags, declared)

    add = parser.add_argument_group("analysis").add_argument
    add(
        "--each",
        action="store_true",
        help="Analyse each input, set of counts or repeat separately, and compare them. A folder, "
        "or files named after settings, is one run. Saved results are compared as they are. -o "
        "then takes .csv or .json.",
    )
    add(
        "--like",
        metavar="RESULT",
        help="Take the reading options that were given for this saved result. Flags override them.",
    )
    add("--target", metavar="STATE", help=f"Report the fidelity to this state. {_STATE_HELP}")
    add(
        "--errors",
        action="store_true",
        help="Give an interval for every quantity, however long that takes. Without this, "
        "intervals are given only where they are quick to compute.",
    )
    add(
        "--level", type=float, default=0.95, help="The intervals' confidence level (default: 0.95)."
    )
    add(
        "--gate",
        type=float,
        metavar="T",
        help="For a chain, the time gate to compare with. By default it keeps half the clicks.",
    )
    add("--goodness", action="store_true", help="Test the goodness of fit with a bootstrap.")
    add(
        "--compare",
        action="store_true",
        help="Compare the result with time gating, and with ignoring the phase.",
    )

    add = parser.add_argument_group("output").add_argument
    add(
        "-v",
        "--verbose",
        action="store_true",
        help="Also print how the input was read, each assumption, how the model was chosen, and "
        "every figure.",
    )
    add("--json", action="store_true", help="Print the result as one JSON object.")
    add(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="FILE",
        help="Save the whole result as .json, or the density matrix as .npy. It can be repeated.",
    )
    add("--report", metavar="FILE", help="Save the whole analysis as one offline HTML file.")


def _example(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help="The example: spin, cascade, dot, pair, chain or counts.")
    add("--out", default=".", metavar="DIR", help="The folder to write to (default: this one).")


def _figure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "name", metavar="NAME", help="The figure: 1, 2, 3, 4, 5a, 5b, 6a, 6b, 7, a1, a2, a3 or all."
    )
    add(
        "--out",
        required=True,
        metavar="DIR",
        help="The folder for NAME.html and NAME.csv. An interrupted run resumes from it.",
    )
    add("--trials", type=int, help="The number of trials at each point (default: as in the paper).")
    add("--seed", type=int, default=0, help="The seed of the random numbers (default: 0).")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--jobs", type=int, help="The number of local processes (default: one for each core).")
    add("--scheduler", metavar="ADDRESS", help="Run the trials on this Dask scheduler.")


def _export(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "address",
        metavar="ADDRESS",
        help="The page's address in quotes: /, /learn, /operators, /estimators, /posterior or "
        '/cascade, with any keys, as in "/?spread=pi/2". Or a lesson, as a Markdown file.',
    )
    add("--vary", metavar="KEY", help="The slider to keep, such as shots (default: the first).")
    add("-o", "--output", required=True, metavar="FILE", help="The HTML file to write.")
