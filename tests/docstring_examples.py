"""Runs the example of every public name. It registers things, so it gets a process of its own."""

import dataclasses
import doctest
import io
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import retrotomo_core as rt
from retrotomo_core import studies

PUBLIC = {
    name: getattr(module, name)
    for module in (rt, studies)
    for name in module.__all__
    if name != "__version__"
}

if __name__ == "__main__":
    known = {"rt": rt, "studies": studies, "np": np, "io": io, "dataclasses": dataclasses}
    known["ThreadPoolExecutor"] = ThreadPoolExecutor
    runner = doctest.DocTestRunner()
    for name, public in PUBLIC.items():
        runner.run(doctest.DocTestParser().get_doctest(public.__doc__, dict(known), name, None, 0))
    print(runner.tries)
    sys.exit(runner.failures > 0)
