"""Runs a target under atheris, in two halves that share one corpus.

Atheris sees no coverage inside compiled code. So the first half runs the kernels as plain Python,
which steers the corpus into their branches. The second replays and mutates that corpus against the
compiled kernels, with bounds checks on.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.fuzz import load_target, target_names

MODES = {"plain": {"NUMBA_DISABLE_JIT": "1"}, "compiled": {"NUMBA_BOUNDSCHECK": "1"}}
HANG_SECONDS = 30
KERNEL = re.compile("^@(kernel|lean|inlined|apart)", re.MULTILINE)


def main():
    parser = argparse.ArgumentParser("python -m tests.fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", help=f"of {', '.join(target_names())}; default all")
    parser.add_argument("--seconds", type=int, default=600, help="for each target")
    parser.add_argument("--runs", type=int, default=-1, help="end each half after so many")
    parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir(), "lpacfd-fuzz"))
    parser.add_argument("--mode", choices=MODES, help="run only this half")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.targets) - set(target_names()):
        parser.error(f"no such target: {', '.join(sorted(unknown))}")
    if options.child:
        return fuzz(options.targets[0], options.mode, options)

    modes = [options.mode] if options.mode else list(MODES)
    for name in options.targets or target_names():
        for mode in modes:
            # Numba reads its settings once, on import, so each half needs a process of its own.
            command = [sys.executable, "-m", "tests.fuzz", name, "--child", f"--mode={mode}"]
            command += [f"--seconds={options.seconds // len(modes)}", f"--folder={options.folder}"]
            command += [f"--runs={options.runs}"]
            print(f"{name}, {mode}; corpus and findings are in {options.folder / name}", flush=True)
            if status := subprocess.call(command, env=os.environ | MODES[mode]):
                return status
    return 0


def fuzz(name, mode, options):
    import atheris
    import numpy as np

    # Numba cannot compile instrumented bytecode, so the compiled half leaves kernels' modules be.
    root = Path(__file__).parents[2]
    sources = {
        ".".join(path.relative_to(root).with_suffix("").parts): path.read_text(encoding="utf-8")
        for path in root.glob("lpacfd/**/*.py")
    }
    kernels = [module for module, text in sources.items() if KERNEL.search(text)]
    exclude = ["lpacfd.jit", *(kernels if mode == "compiled" else ())]
    with atheris.instrument_imports(include=["lpacfd"], exclude=exclude):
        target = load_target(name)
    # Hashes wrap round by design, which numpy's scalars would warn of.
    np.seterr(all="ignore")

    corpus = options.folder / name / "corpus"
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.SEEDS):
        (corpus / f"seed-{number}").write_bytes(seed)
        target.check(seed)  # which also compiles, before the clock for hangs runs
    flags = [f"-max_total_time={options.seconds}", f"-runs={options.runs}", "-print_final_stats=1"]
    flags += [f"-timeout={HANG_SECONDS}", f"-artifact_prefix={corpus.parent}/"]
    flags += [f"-max_len={getattr(target, 'MAX_BYTES', 0)}"]
    if words := getattr(target, "WORDS", ()):
        escaped = ("".join(f"\\x{byte:02x}" for byte in word) for word in words)
        (corpus.parent / "words").write_text("".join(f'"{word}"\n' for word in escaped))
        flags += [f"-dict={corpus.parent / 'words'}"]
    atheris.Setup([sys.argv[0], str(corpus), *flags], target.check)
    atheris.Fuzz()


if __name__ == "__main__":
    sys.exit(main())
