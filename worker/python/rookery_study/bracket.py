"""Narrows the interval between two trials that lie on opposite sides of a target.

SciPy's root finders take one continuous input, cannot pause, and stop at a failed call. This uses the same steps as
Chandrupatla's method, along the line between two points with any kinds of input.
"""

import dataclasses
import math
from collections.abc import Callable

from rookery_study.factor import Factor

Place = tuple[float, ...]
"""For each factor a number, or the index of a choice."""

# If this many steps do not halve the difference between the two outputs, there is probably a jump between them.
_STALLED_STEPS = 8
# A stalled bracket counts as a jump once its width is this fraction of the input.
_JUMP_WIDTH = 1e-12
_MAX_STEPS_AROUND_FAILURES = 16
# At a root, moving the input away by this fraction of its value makes the gap this many times larger.
_PROBE_SHARE, _PROBE_GROWTH = 1e-9, 100


@dataclasses.dataclass(frozen=True)
class Trial:
    number: int
    place: Place
    gap: float
    """The trial's output minus the target. NaN if it failed."""


def are_opposite(a: Trial, b: Trial) -> bool:
    return a.gap < 0 < b.gap or b.gap < 0 < a.gap


def is_continuous(factor: Factor) -> bool:
    return not factor.choices and not factor.is_whole


def middle(a: float, b: float, steps_from_zero: int = 0) -> float:
    """A midpoint that halves the orders of magnitude between the two, so a huge range takes only a few more steps."""
    if a < 0 < b or b < 0 < a:
        return 0.0
    if a == 0 or b == 0:
        return math.ldexp(a + b, -(2**steps_from_zero)) or math.copysign(math.ulp(0), a + b)
    return math.copysign(math.sqrt(abs(a)) * math.sqrt(abs(b)), a) if max(a / b, b / a) > 4 else a + (b - a) / 2


class Bracket:
    def __init__(self, factors: list[Factor], attempt: Callable[[Place], Trial], a: Trial, b: Trial) -> None:
        self._factors, self._attempt = factors, attempt
        self.newest, self.opposite = a, b
        self._dropped: Trial | None = None
        """The former end that the newest trial replaced."""
        self._rises = [self.rise]
        self._failed: list[Place] = []
        self._steps_from_zero = self._steps_around_failures = 0
        self.is_closed = False
        """No further step can be taken."""
        self.is_root = self.is_jump = False
        """One of these is set once no input value is left between the bracket's ends."""

    @property
    def rise(self) -> float:
        return abs(self.newest.gap - self.opposite.gap)

    @property
    def is_stalled(self) -> bool:
        return len(self._rises) > _STALLED_STEPS and self.rise > self._rises[-1 - _STALLED_STEPS] / 2

    @property
    def nearest(self) -> Trial:
        return min(self.newest, self.opposite, key=lambda trial: abs(trial.gap))

    def _differing(self) -> list[int]:
        return [n for n in range(len(self._factors)) if self.newest.place[n] != self.opposite.place[n]]

    def _lead(self) -> int:
        """The input that steps are measured in: the one with the largest relative difference."""
        a, b = self.newest.place, self.opposite.place
        return max(self._differing(), key=lambda n: abs(a[n] - b[n]) / max(abs(a[n]), abs(b[n])))

    def _along(self, lead: int, value: float) -> Place:
        a, b = self.newest.place, self.opposite.place
        share = (value - a[lead]) / (b[lead] - a[lead])
        place = [value if n == lead else a[n] + share * (b[n] - a[n]) for n in range(len(a))]
        return tuple(float(round(x)) if factor.is_whole else x for x, factor in zip(place, self._factors, strict=True))

    def _interpolated(self, lead: int) -> float | None:
        """Interpolates linearly at first, and then by an inverse parabola if the three latest points make that safe."""
        (x1, f1), (x2, f2) = ((each.place[lead], each.gap) for each in (self.newest, self.opposite))
        if not self._dropped:
            return x1 + (x2 - x1) * (f1 / (f1 - f2))
        x3, f3 = self._dropped.place[lead], self._dropped.gap
        across, up = (x1 - x2) / (x3 - x2), (f1 - f2) / (f3 - f2)
        if not (0 < up < 1 and up * up < across and (1 - up) ** 2 < 1 - across):
            return None
        share = f1 / (f1 - f2) * f3 / (f3 - f2) + (x3 - x1) / (x2 - x1) * f1 / (f3 - f1) * f2 / (f3 - f2)
        return x1 + (x2 - x1) * share

    def _next_value(self, lead: int) -> float | None:
        low, high = sorted((self.newest.place[lead], self.opposite.place[lead]))
        is_whole = self._factors[lead].is_whole
        first, last = (low + 1, high - 1) if is_whole else (math.nextafter(low, high), math.nextafter(high, low))
        is_jump = self.is_stalled and high - low <= _JUMP_WIDTH * max(abs(low), abs(high))
        if first > last or is_jump:
            return None
        if failed := sorted(place[lead] for place in self._failed if low < place[lead] < high):
            self._steps_around_failures += 1
            value = (low + failed[0]) / 2 if self._steps_around_failures % 2 else (failed[-1] + high) / 2
        elif (found := self._interpolated(lead)) is not None and math.isfinite(found) and not self.is_stalled:
            value = found
        else:
            value = middle(low, high, self._steps_from_zero)
            self._steps_from_zero += low == 0 or high == 0
        return min(max(round(value) if is_whole else value, first), last)

    def _next_place(self) -> Place | None:
        """Separates the continuous inputs from the others. Choices change one at a time, and numbers along a line."""
        a, b, differing = self.newest.place, self.opposite.place, self._differing()
        continuous = [n for n in differing if is_continuous(self._factors[n])]
        choices = [n for n in differing if self._factors[n].choices]
        if continuous and continuous != differing:
            changed = continuous
        elif choices or (not continuous and all(abs(a[n] - b[n]) == 1 for n in differing)):
            changed = (choices or differing)[:1]
        else:
            lead = self._lead() if continuous else max(differing, key=lambda n: abs(a[n] - b[n]))
            value = self._next_value(lead)
            return None if value is None else self._along(lead, float(value))
        return None if changed == differing else tuple(b[n] if n in changed else a[n] for n in range(len(a)))

    def step(self) -> None:
        place = self._next_place()
        if place is None or place in self._failed or self._steps_around_failures > _MAX_STEPS_AROUND_FAILURES:
            self.is_root = place is None and self._is_root()
            self.is_closed, self.is_jump = True, place is None and not self.is_root
            return
        is_on_line = self.is_on_continuous_inputs or len(self._differing()) == 1
        trial = self._attempt(place)
        if math.isnan(trial.gap):
            self._failed.append(place)
            return
        if are_opposite(trial, self.newest):
            self.newest, self.opposite = self.opposite, self.newest
        self._dropped, self.newest = self.newest if is_on_line else None, trial
        self._rises.append(self.rise)

    @property
    def is_on_continuous_inputs(self) -> bool:
        return all(is_continuous(self._factors[n]) for n in self._differing())

    def _is_root(self) -> bool:
        """Whether the remaining gap is only rounding error. Next to a jump or a pole, the gap does not grow."""
        if not self.is_on_continuous_inputs:
            return False
        lead = self._lead()
        low, high = self._factors[lead].span()
        for end, other in ((self.newest, self.opposite), (self.opposite, self.newest)):
            value = end.place[lead]
            away = value + math.copysign(value * _PROBE_SHARE, value - other.place[lead])
            probe = self._attempt((*end.place[:lead], min(max(away, low), high), *end.place[lead + 1 :]))
            if not abs(probe.gap) >= _PROBE_GROWTH * abs(end.gap):
                return False
        return True
