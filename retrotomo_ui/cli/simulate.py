"""`retrotomo simulate`."""

import math
from argparse import Namespace
from typing import Any

import retrotomo_core as rt
from retrotomo_core.data.lost_photons import LossyShots
from retrotomo_core.model.distributions import DRAWN, named_distribution, parse_weights
from retrotomo_core.model.model import parse_model
from retrotomo_core.model.parameters import Kind, split_name
from retrotomo_core.tomography.arrays import Complexes
from retrotomo_core.tomography.errors import MAX_QUBITS, check_seed

from ..model_text import parameter_facts
from ..text import matrix_lines
from .arguments import DEFAULT_SHOTS
from .inputs import load_array, state_argument
from .outputs import check_outputs
from .terminal import print_facts, progress_bar


def run(arguments: Namespace) -> int:
    seed = check_seed(arguments.seed)
    check_outputs([arguments.output], [arguments.state, arguments.phases or ""])
    model = parse_model(",".join(arguments.model or ()))
    rho = _state(arguments, model, seed)
    phases, shots = _phases(arguments, model), arguments.shots
    if shots is None and not arguments.phases:
        shots = DEFAULT_SHOTS
    phase_on = int(arguments.phase_on) if arguments.phase_on.isdecimal() else arguments.phase_on
    with progress_bar() as progress:
        progress("Simulating", None)
        record = rt.simulate(
            rho,
            phases,
            shots,
            seed,
            bases=arguments.bases,
            z_share=arguments.z_share,
            phase_on=phase_on,
            model=model,
            delays=arguments.delays,
            time_unit=arguments.time_unit,
            detected=1.0 if arguments.detected is None else arguments.detected,
        )
        rt.write_record(record, arguments.output, progress)
    facts = [
        ("Wrote", arguments.output),
        ("Shots", f"{record.shots:,.0f} on {record.qubits} qubit(s), seed {seed}"),
    ]
    if isinstance(record.data, LossyShots):
        whole = f"{len(record):,} of the {record.shots:,.0f} that have a click"
        facts.append(("Whole shots", whole))
    if phases is not None:
        facts.append(("Phases", arguments.phases or f"{phases}, in radians"))
    print_facts(facts + parameter_facts(record.parameters))
    if isinstance(rho, rt.Chain):
        print("\nTrue state: a cluster state with the noise that was given, at zero delay")
        middle = rho.photons // 2
        stabiliser = f"⟨K{middle + 1}⟩", f"{rho.stabilisers[middle]:.4f}"
        print_facts([("Fidelity (squared)", f"{rho.fidelity_squared:.4f}"), stabiliser])
    else:
        print("\nTrue state", *matrix_lines(rho), sep="\n")
    return 0


def _state(arguments: Namespace, model: rt.Model, seed: int) -> Complexes | rt.Chain:
    noise, is_cluster = arguments.photon_noise, arguments.state.lower() == "cluster"
    for_chains = {
        "--photon-noise": noise,
        "--faulty": arguments.faulty or None,
        "--spin-noise": arguments.spin_noise,
        "--detected": arguments.detected,
    } | {
        name: value
        for name, value in model.items()
        if split_name(name)[0].matches(Kind.SOURCE_SPIN)
    }
    given = [name for name, value in for_chains.items() if value is not None]
    if given and not is_cluster:
        raise rt.InputError(f"{given[0]} is for chains. Give --state cluster.")
    if not (given or (is_cluster and (arguments.qubits or 0) > MAX_QUBITS)):
        rho = state_argument(arguments.state, arguments.qubits, seed)
        return rt.depolarise(rho, arguments.depolarising)
    if noise is not None and arguments.depolarising:
        raise rt.InputError(
            "--depolarising and --photon-noise both give a chain's noise. Keep one."
        )
    return rt.cluster_chain(
        arguments.qubits or 2,
        noise or arguments.depolarising,
        dict(arguments.faulty),
        spin_noise=arguments.spin_noise or 0.0,
    )


def _phases(arguments: Namespace, model: rt.Model) -> Any:
    """None where the lifetime or the delays give the times of free evolution."""
    given = arguments.phases, arguments.distribution, arguments.sigma, arguments.spread
    if arguments.weights is not None:
        if arguments.distribution not in (None, DRAWN) or {given[0], *given[2:]} != {None}:
            raise rt.InputError("--weights gives the phases by itself. Leave out the other flag.")
        return rt.Piecewise(parse_weights(arguments.weights))
    if (model.has(Kind.LIFETIME) or arguments.delays) and all(flag is None for flag in given):
        return None
    if arguments.phases:
        if arguments.distribution:
            raise rt.InputError("--phases and --distribution both give the phases. Keep one.")
        return load_array(arguments.phases)
    if arguments.sigma is not None:
        return named_distribution(arguments.distribution or "normal", arguments.sigma)
    spread = math.pi / 8 if arguments.spread is None else arguments.spread
    return named_distribution(arguments.distribution or "exponential", spread)
