"""Fills the kernel cache once, so that parallel test workers do not each compile it."""

from lpacfd.engine import warm
from lpacfd.runtime.compiling import load_kernels
from lpacfd.web import ingest

if __name__ == "__main__":
    load_kernels([warm.warm_idle, warm.warm_up, ingest.warm_up], lambda: None)
