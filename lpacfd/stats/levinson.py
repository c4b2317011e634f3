"""From autocovariances to partial autocorrelations."""

from lpacfd.arrays import Floats
from lpacfd.jit.decorators import kernel
from lpacfd.jit.views import cut

# Once this little of the variance is left to explain, further lags would fit rounding errors.
_EXPLAINED = 1e-14


@kernel(_nrt=False)
def levinson(covariance: Floats, pacf: Floats, work: Floats) -> None:
    """Durbin-Levinson: fill `pacf` from the autocovariances at lags 0 to len(pacf).

    It is in Schur's form, which carries the residuals' covariances in place of the autoregression,
    and so has no long sums to wait for. `covariance` and `work`, as long as `pacf`, are used up.

    The PACF is always finite and within [-1, 1]: it is zero for a constant series, and beyond the
    lag at which a series is perfectly predictable.
    """
    lags, error, floor = len(pacf), covariance[0], _EXPLAINED * covariance[0]
    for lag in range(lags):
        work[lag] = covariance[lag + 1]
    for order in range(lags):
        forward = cut(work, order, lags - order)
        reflection = 0.0
        if error > floor and abs(forward[0]) < 2.0 * error:
            reflection = min(1.0, max(-1.0, forward[0] / error))
        pacf[order] = reflection
        error *= 1.0 - reflection * reflection
        for lag in range(len(forward)):
            ahead, behind = forward[lag], covariance[lag]
            forward[lag], covariance[lag] = ahead - reflection * behind, behind - reflection * ahead
