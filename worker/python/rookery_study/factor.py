"""One input that a study varies, and its distribution."""

import functools
import importlib
import math
from typing import Any

import numpy as np

# For an unbounded distribution, a search goes this far into the tail.
_TAIL = 0.001


class Factor:
    def __init__(self, given: dict[str, Any]) -> None:
        self._given = given
        self.name: str = given["name"]
        self.is_whole: bool = given["isWhole"]
        self.choices: list[Any] | None = given.get("choices")
        self.ends: list[float] | None = given.get("uniform") or given.get("triangular")

    @functools.cached_property
    def _distribution(self) -> Any:
        given, stats = self._given, importlib.import_module("scipy.stats")
        if self.choices:
            weights = np.array(given.get("weights") or [1] * len(self.choices), dtype=float)
            return stats.rv_discrete(values=(range(len(weights)), weights / weights.sum()))
        if self.ends:
            # After rounding, this gives every whole number its full probability, including the two ends.
            low, high = self.ends[0] - self.is_whole / 2, self.ends[-1] + self.is_whole / 2
            if "uniform" in given:
                return stats.uniform(low, high - low)
            return stats.triang((self.ends[1] - low) / (high - low), low, high - low)
        if "normal" in given:
            return stats.norm(*given["normal"])
        mean, sd = given["lognormal"]
        variance = math.log1p((sd / mean) ** 2)
        return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))

    def at(self, shares: Any) -> Any:
        """The values at these quantiles of the distribution, which is truncated at the node's min and max."""
        shares = np.clip(shares, 1e-12, 1 - 1e-12)
        if self.choices:
            return self._distribution.ppf(shares).astype(int)
        low, high = self.ends[:: len(self.ends) - 1] if self.ends else self._limits()
        below, within = self._distribution.cdf([low - self.is_whole / 2, high + self.is_whole / 2])
        values = self._distribution.ppf(below + shares * (within - below))
        return np.clip(np.rint(values) if self.is_whole else values, low, high) + 0.0

    def _limits(self) -> tuple[float, float]:
        low, high = self._given.get("min", -math.inf), self._given.get("max", math.inf)
        return (np.ceil(low), np.floor(high)) if self.is_whole else (low, high)

    def span(self, tail: float = _TAIL) -> tuple[float, float]:
        """The distribution's two ends or, if it is unbounded, the quantiles that leave out `tail` on each side."""
        low, high = self.ends[:: len(self.ends) - 1] if self.ends else self.at(np.array([tail, 1 - tail])).tolist()
        return low, high
