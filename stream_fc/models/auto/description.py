"""What `auto` is using, for people to read."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

# Members with less weight are left out of the sentence. By judgement.
WORTH_NAMING = 0.05


def summarise(
    ensemble_members: Mapping[str, Any],
    weights: Mapping[int, Sequence[float]],
    distributions: Mapping[int, Mapping[str, float]],
) -> dict[str, Any]:
    """Join the members' description, their raw weights, and the shares of the other forecasts."""
    members = ensemble_members["members"]
    shares = {
        horizon: _shares(members, column, distributions[horizon])
        for horizon, column in weights.items()
    }
    parameters = {key: value for key, value in ensemble_members.items() if key != "members"}
    return {
        "model": "auto",
        "parameters": parameters,
        "state": {
            "weights": shares[1],
            "weights_by_horizon": {str(horizon): share for horizon, share in shares.items()},
            "members": {name: details for name, details in members.items() if details is not None},
        },
        "notes": [_sentence(parameters, shares[1])] if shares[1] else [],
    }


def _shares(
    members: Mapping[str, Any], weights: Sequence[float], others: Mapping[str, float]
) -> dict[str, float]:
    working = {
        name: weight
        for (name, details), weight in zip(members.items(), weights, strict=True)
        if details is not None and 0 < weight < math.inf
    }
    total = sum(working.values())
    left = 1 - sum(others.values())
    shares = {name: left * weight / total for name, weight in working.items()}
    shares |= {name: share for name, share in others.items() if share > 0}
    return {name: round(shares[name], 4) for name in sorted(shares, key=lambda n: -shares[n])}


def _sentence(parameters: Mapping[str, Any], shares: Mapping[str, float]) -> str:
    named = [f"{name} {share:.0%}" for name, share in shares.items() if share >= WORTH_NAMING]
    seasons = " and ".join(f"{season:g}" for season in parameters["seasons"])
    facts = [
        "Treated as counts" if parameters["counts"] else "Treated as measurements",
        f"repeating every {seasons} periods" if seasons else "with no season found",
    ]
    if parameters["transform"] != "none":
        facts.append(f"on the {parameters['transform']} scale")
    return f"{', '.join(facts)}. The next forecast combines {', '.join(named)}."
