"""Dashboards show each number in the unit that suits its size: `912 W`, and then `1.03 kW`."""

import functools

_PREFIXES = {
    **{f"{letter}i": 1024.0**power for power, letter in enumerate("KMGTP", 1)},
    "p": 1e-12,
    "n": 1e-9,
    "µ": 1e-6,
    "μ": 1e-6,
    "u": 1e-6,
    "m": 1e-3,
    "c": 1e-2,
    "": 1.0,
    "h": 1e2,
    "k": 1e3,
    "K": 1e3,
    "M": 1e6,
    "G": 1e9,
    "T": 1e12,
    "P": 1e15,
}
_SECONDS = {
    word: seconds
    for seconds, words in {
        60: "min mins",
        3600: "h hour hours",
        86_400: "d day days",
        604_800: "week weeks",
    }.items()
    for word in words.split()
}


def rescale(value: float, unit: str, target: str) -> float | None:
    """The value in the `target` unit, or None unless the two differ only by a prefix."""
    if unit == target:
        return value
    targets = _readings_of(target)
    for base, size in _readings_of(unit).items():
        if base in targets:
            # Fifteen digits undo the rounding of the product, so that 1.03 kW is exactly 1030.
            return float(f"{value * size / targets[base]:.15g}")
    return None


@functools.lru_cache(256)
def _readings_of(unit: str) -> dict[str, float]:
    """The base units that it could be a multiple of, with its size in each."""
    if unit in _SECONDS:
        return {"s": _SECONDS[unit]}
    # The prefix of km² is squared too.
    if not unit or any(power in unit.partition("/")[0] for power in "23²³"):
        return {}
    return {
        unit.removeprefix(prefix): size
        for prefix, size in _PREFIXES.items()
        if unit.startswith(prefix) and unit != prefix
    }
