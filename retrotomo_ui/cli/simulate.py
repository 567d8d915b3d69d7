"""`retrotomo simulate`."""

import math
from argparse import Namespace
from typing import Any

import retrotomo_core as rt
from retrotomo_core.errors import check_seed
from retrotomo_core.phases import named_distribution

from ..text import matrix_lines
from .inputs import load_array, state_argument
from .outputs import check_outputs
from .terminal import print_facts, progress_bar


def run(arguments: Namespace) -> int:
    seed = check_seed(arguments.seed)
    check_outputs([arguments.output], [arguments.state, arguments.phases or ""])
    rho = state_argument(arguments.state, arguments.qubits, seed)
    rho = rt.depolarise(rho, arguments.depolarising)
    phases, shots = _phases(arguments), arguments.shots
    if shots is None and not arguments.phases:
        shots = 20_000
    phase_on = int(arguments.phase_on) if arguments.phase_on.isdecimal() else arguments.phase_on
    with progress_bar() as progress:
        progress("Simulating", None)
        record = rt.simulate(rho, phases, shots, seed, bases=arguments.bases, phase_on=phase_on)
        rt.write_record(record, arguments.output, progress)
    print_facts(
        [
            ("Wrote", arguments.output),
            ("Shots", f"{len(record):,} on {record.qubits} qubit(s), seed {seed}"),
            ("Phases", arguments.phases or f"{phases}, in radians"),
        ]
    )
    print("\nTrue state", *matrix_lines(rho), sep="\n")
    return 0


def _phases(arguments: Namespace) -> Any:
    if arguments.phases:
        if arguments.distribution:
            raise rt.InputError("--phases and --distribution both give the phases. Keep one.")
        return load_array(arguments.phases)
    if arguments.sigma is not None:
        return named_distribution(arguments.distribution or "normal", arguments.sigma)
    spread = math.pi / 8 if arguments.spread is None else arguments.spread
    return named_distribution(arguments.distribution or "exponential", spread)
