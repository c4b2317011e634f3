"""Decimal text to floats, compiled, and rounded exactly as Python's `float` rounds.

A short number needs one exact multiplication or division (Clinger). A long one is multiplied by
its power of ten in twice the precision of a float, and is taken only if the remaining error
cannot change how it rounds. What is left, such as exact ties, is for the caller to give to Python.
"""

from fractions import Fraction

import numpy as np

from lpacfd.arrays import Bytes
from lpacfd.jit.decorators import exact, inlined

_ZERO, _PLUS, _MINUS, _LOWER_E, _UPPER_E = b"0+-eE"

_MAX_POWER = 250  # far enough from both ends of the floats that no partial product is cut short
_MAX_EXACT_POWER = 22
_MAX_EXACT_INTEGER = 2**53
_FULL = 10**17  # one more digit might not fit the mantissa
_SPLITTER = 2.0**27 + 1
_DOUBT = 2.0**-90

_EXACT_POWERS = [Fraction(10) ** power for power in range(-_MAX_POWER, _MAX_POWER + 1)]
_POWERS = np.array([float(power) for power in _EXACT_POWERS])
_POWER_ERRORS = np.array([float(power - Fraction(float(power))) for power in _EXACT_POWERS])


@inlined
def scan_number(buffer: Bytes, start: int, end: int, point: int) -> tuple[float, int]:
    """The number that begins at `start` and where it stops, which is `start` if there is none."""
    at = start
    sign = 1.0
    if at < end:
        first = buffer[np.uint64(at)]
        sign = -1.0 if first == _MINUS else 1.0
        at += int((first == _MINUS) | (first == _PLUS))

    digits_from = at
    point_at = -1
    mantissa = 0
    surplus_digits = 0
    surplus = 0.0  # the digits that did not fit, as a fraction of the mantissa's last place
    place = 1.0
    while at < end:
        byte = int(buffer[np.uint64(at)])
        digit = byte - _ZERO
        if 0 <= digit <= 9:
            if mantissa < _FULL:
                mantissa = mantissa * 10 + digit
            else:
                place *= 0.1
                surplus += digit * place
                surplus_digits += 1
        elif byte == point and point_at < 0:
            point_at = at
        else:
            break
        at += 1
    if at - digits_from == int(point_at >= 0):
        return 0.0, start
    power = surplus_digits - (at - point_at - 1 if point_at >= 0 else 0)

    if at < end and (buffer[np.uint64(at)] == _LOWER_E or buffer[np.uint64(at)] == _UPPER_E):
        exponent, stop = _scan_exponent(buffer, at + 1, end)
        if stop == at + 1:
            return 0.0, start
        power += exponent
        at = stop

    if mantissa <= _MAX_EXACT_INTEGER and abs(power) <= _MAX_EXACT_POWER:
        scale = _POWERS[_MAX_POWER + abs(power)]
        return sign * (mantissa / scale if power < 0 else mantissa * scale), at
    value = _scale_precisely(mantissa, surplus, power)
    return sign * value, start if value < 0 else at


@exact
def _scan_exponent(buffer: Bytes, start: int, end: int) -> tuple[int, int]:
    at = start
    negative = at < end and buffer[at] == _MINUS
    if negative or (at < end and buffer[at] == _PLUS):
        at += 1
    digits_from = at
    exponent = 0
    while at < end and 0 <= int(buffer[at]) - _ZERO <= 9:
        exponent = exponent * 10 + int(buffer[at]) - _ZERO
        at += 1
        if exponent > 99_999:
            return 0, start
    return -exponent if negative else exponent, at if at > digits_from else start


@exact
def _scale_precisely(mantissa: int, surplus: float, power: int) -> float:
    """(mantissa + surplus) × 10^power, correctly rounded, or -1 if that is in doubt."""
    if abs(power) > _MAX_POWER:
        return -1.0
    high = float(mantissa)
    low = (mantissa - int(high)) + surplus
    scale = _POWERS[_MAX_POWER + power]
    product = high * scale

    # Dekker's exact product: halves of 26 bits multiply without rounding.
    high_top = high * _SPLITTER - (high * _SPLITTER - high)
    scale_top = scale * _SPLITTER - (scale * _SPLITTER - scale)
    high_rest, scale_rest = high - high_top, scale - scale_top
    error = high_top * scale_top - product + high_top * scale_rest + high_rest * scale_top
    error += high_rest * scale_rest
    error += high * _POWER_ERRORS[_MAX_POWER + power] + low * scale

    above = product + (error + product * _DOUBT)
    below = product + (error - product * _DOUBT)
    return float(above) if above == below else -1.0
