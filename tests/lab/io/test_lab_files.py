"""Files of the kinds that labs save, each with its known answer, through the command line."""

import json

import pytest

from ...cases import answers_of_our, matrix
from ...oracles import distance

EXPECTED = answers_of_our("lab_files")


@pytest.mark.slow(but_every=7)
@pytest.mark.parametrize("name", EXPECTED["cases"])
def test_a_lab_file_gives_its_state_or_names_the_cause(name, cli, our_files):
    case = EXPECTED["cases"][name]

    def run(*options):
        status, out, err = cli("reconstruct", our_files / "lab_files" / name, "--json", *options)
        result = {} if status else json.loads(out)
        return result, " ".join([err, *result.get("warnings", [])])

    result, said = run(*case["options"])
    if not ("or_says" in case and case["or_says"] in said):
        assert result, said
        truth = matrix(EXPECTED["states"][case["state"]])
        assert distance(matrix(result["rho"]), truth) < case["within"]
    if "without_options_says" in case:
        assert case["without_options_says"] in run()[1]
