import pytest

from lpacfd.formats.prefixes import rescale


@pytest.mark.parametrize(
    "value, unit, target, expected",
    [
        (1.03, "kW", "W", 1030),
        (950, "W", "kW", 0.95),
        (1.1, "MWh", "kWh", 1100),
        (870, "µA", "mA", 0.87),
        (101.3, "kPa", "hPa", 1013),
        (980, "mm", "m", 0.98),
        (2, "MiB/s", "KiB/s", 2048),
        (1.5, "mins", "s", 90),
        (250, "ms", "s", 0.25),
        (1, "kW", "kWh", None),
        (1, "mA", "Pa", None),
        (1, "km²", "m²", None),
        (1, "min", "in", None),
        (1, "°F", "°C", None),
        (1, "K", "", None),
    ],
)
def test_only_a_prefix_is_converted(value, unit, target, expected):
    assert rescale(value, unit, target) == expected
