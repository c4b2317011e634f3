"""Fuzz targets for the parsers. `make fuzz TARGET=name` runs one; the tests run their seeds.

A target is a module in `targets/` with two names:

    SEEDS        a list of bytes: small inputs that reach different parts of the parser
    check(data)  parses the bytes, and raises if the parser crashed or gave a wrong result

It may also have `WORDS`, a list of bytes that the fuzzer splices in, and `MAX_BYTES`, the size of
the longest input worth trying.
"""

import importlib
from pathlib import Path


def target_names():
    return sorted(path.stem for path in (Path(__file__).parent / "targets").glob("[!_]*.py"))


def load_target(name):
    return importlib.import_module(f"tests.fuzz.targets.{name}")
