"""Arrays in, pictures out. Everything here needs matplotlib, which is optional."""

from importlib.util import find_spec

from lpacfd.errors import LpacfdError


class MissingMatplotlib(LpacfdError, ImportError):
    """The `plot` extra is not installed."""


if find_spec("matplotlib") is None:
    raise MissingMatplotlib("plots need matplotlib; install it with: pip install 'lpacfd[plot]'")
