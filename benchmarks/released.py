"""The last release, for benchmarks that compare with it."""

import io
import subprocess
import tarfile
from pathlib import Path

from tests.support.environment import ROOT

RELEASE = "42576fe"


def released_checkout() -> Path:
    """A folder that holds its package. It is kept, and its compiled kernels with it."""
    folder = ROOT / "build" / RELEASE
    if not folder.exists():
        command = ["git", "archive", RELEASE, "lpacfd"]
        archive = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder
