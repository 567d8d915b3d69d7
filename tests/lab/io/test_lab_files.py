"""Files of the kinds that labs save, each with its known answer, through the command line."""

import json

import numpy as np
import pytest

from ...conftest import CASES
from ...oracles import distance

FOLDER = CASES.parent / "lab_files"
EXPECTED = (
    json.loads((FOLDER / "expected.json").read_text(encoding="utf-8")) if FOLDER.is_dir() else None
)


def matrix(parts):
    return np.array(parts["real"]) + 1j * np.array(parts["imag"])


@pytest.mark.skipif(EXPECTED is None, reason="the files are not beside this checkout")
@pytest.mark.parametrize("name", EXPECTED["cases"] if EXPECTED else ["none"])
def test_a_lab_file_gives_its_state_or_names_the_cause(name, cli):
    case = EXPECTED["cases"][name]

    def run(*options):
        status, out, err = cli("reconstruct", FOLDER / name, "--json", *options)
        result = {} if status else json.loads(out)
        return result, " ".join([err, *result.get("warnings", [])])

    result, said = run(*case["options"])
    if not ("or_says" in case and case["or_says"] in said):
        assert result, said
        truth = matrix(EXPECTED["states"][case["state"]])
        assert distance(matrix(result["rho"]), truth) < case["within"]
    if "without_options_says" in case:
        assert case["without_options_says"] in run()[1]
