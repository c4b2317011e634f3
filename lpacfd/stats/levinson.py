"""From autocovariances to partial autocorrelations."""

from lpacfd.arrays import Floats
from lpacfd.jit.decorators import kernel

# Once this little of the variance is left to explain, further lags would fit rounding errors.
_EXPLAINED = 1e-14


@kernel(_nrt=False)
def levinson(covariance: Floats, pacf: Floats, coefficients: Floats) -> float:
    """Durbin-Levinson: fill `pacf` from the autocovariances at lags 0 to len(pacf).

    `coefficients`, as long as `pacf`, receives the autoregression, and the variance of its
    innovations is returned. The PACF is always finite and within [-1, 1]: it is zero for a
    constant series, and beyond the lag at which a series is perfectly predictable.
    """
    error = covariance[0]
    for order in range(len(pacf)):
        unexplained = covariance[order + 1]
        for lag in range(order):
            unexplained -= coefficients[lag] * covariance[order - lag]
        reflection = 0.0
        if error > _EXPLAINED * covariance[0] and abs(unexplained) < 2.0 * error:
            reflection = min(1.0, max(-1.0, unexplained / error))
        for lag in range((order + 1) // 2):
            near, far = coefficients[lag], coefficients[order - 1 - lag]
            coefficients[lag] = near - reflection * far
            coefficients[order - 1 - lag] = far - reflection * near
        coefficients[order] = pacf[order] = reflection
        error *= 1.0 - reflection * reflection
    return float(error)
