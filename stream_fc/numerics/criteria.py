"""Information criteria. As in R, the variance counts as a parameter."""

import math


def criteria(
    log_likelihood: float, observations: int, coefficients: int
) -> dict[str, float | None]:
    """The log-likelihood with AIC, AICc and BIC. AICc is None if the observations are too few."""
    parameters = coefficients + 1
    aic = 2 * parameters - 2 * log_likelihood
    spare = observations - parameters - 1
    return {
        "log_likelihood": log_likelihood,
        "aic": aic,
        "aicc": aic + 2 * parameters * (parameters + 1) / spare if spare > 0 else None,
        "bic": parameters * math.log(max(observations, 1)) - 2 * log_likelihood,
    }
