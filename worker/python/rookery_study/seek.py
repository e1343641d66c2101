"""Finds inputs at which the output meets a target, by finding trials on both sides and narrowing the interval."""

import contextlib
import importlib
import itertools
import math
import statistics
from collections.abc import Callable, Iterator

import numpy as np
from scipy import optimize

from rookery_study.bracket import Bracket, Place, Trial, are_opposite, is_continuous, middle
from rookery_study.factor import Factor
from rookery_study.study import Result, Study

# The fraction of the target that floating-point rounding can account for.
_ROUNDING = 1e-14
# The output also meets the target within these fractions of the scale, if it touches or crosses it respectively.
_TOUCHING, _CROSSING = 1e-6, 1e-9
_GRID = 17
_MAX_DIPS = 3
_STEPS_TOWARDS_FAILURE = 12
# It takes about this many trials to tell a jump from a steep slope.
_TRIALS_FOR_JUMP = 60
_MAX_PAIRED = 200


class _StopError(Exception):
    """The target is met, or no trials are left."""


class _PauseError(Exception):
    """A scan of the range pauses, because a bracket needs the next trials."""


class _Seeker:
    def __init__(self, study: Study) -> None:
        self._study, self._factors = study, study.factors
        self._target: float = study.question["target"]
        self._trials: dict[Place, Trial] = {}
        self._recorded = 0
        self._least_gap = math.inf
        self._brackets: list[Bracket] = []
        self._paired: set[int] = set()
        """The numbers of the trials that began a bracket."""
        self._narrowing: set[int] = set()
        """The numbers of the trials that a bracket requested."""

    def _record(self) -> None:
        """Records the study's new trials, and stops once one of them meets the target."""
        for number in range(self._recorded, len(self._study.points)):
            outputs, place = self._study.outputs[number], tuple(float(x or 0) for x in self._study.points[number])
            self._trials.setdefault(place, Trial(number, place, outputs[0] - self._target if outputs else math.nan))
            self._least_gap = min(self._least_gap, abs(outputs[0] - self._target)) if outputs else self._least_gap
        self._recorded = len(self._study.points)
        if self._least_gap <= _ROUNDING * abs(self._target):
            raise _StopError

    def _scale(self) -> float:
        """The scale for relative tolerances. It never exceeds the target, or 1 if the target is 0, despite outliers."""
        if self._target:
            gaps = [each.gap for each in self._ended()]
            return min(abs(self._target), max(gaps) - min(gaps))
        scanned = (abs(each.gap) for each in self._trials.values() if each.number not in self._narrowing)
        first = [gap for gap in itertools.islice(scanned, _GRID) if not math.isnan(gap)]
        return min(1.0, statistics.median_low(first or [0]))

    def _is_reached(self) -> bool:
        if self._least_gap <= _ROUNDING * abs(self._target) or any(each.is_root for each in self._brackets):
            return True
        if any(each.is_jump and not each.is_on_continuous_inputs for each in self._brackets):
            return False
        # An output that only touches the target cannot be approached as closely as one that crosses it.
        return self._least_gap <= (_CROSSING if self._brackets else _TOUCHING) * self._scale()

    def _ended(self) -> list[Trial]:
        return [each for each in self._trials.values() if not math.isnan(each.gap)]

    def _attempt_all(self, places: list[Place]) -> None:
        new = [each for each in dict.fromkeys(places) if each not in self._trials]
        is_too_many = len(new) > self._study.trials_left
        kinds = [float if is_continuous(factor) else int for factor in self._factors]
        points = [[kind(x) for kind, x in zip(kinds, place, strict=True)] for place in new[: self._study.trials_left]]
        self._study.run([list(point) for point in points])
        self._record()
        if is_too_many:
            raise _StopError

    def _attempt(self, place: Place) -> Trial:
        self._attempt_all([place])
        return self._trials[place]

    def _attempt_in_bracket(self, place: Place) -> Trial:
        if place not in self._trials and self._study.trials_left > 0:
            self._narrowing.add(self._recorded)
        return self._attempt(place)

    def _in_order(self) -> list[Trial]:
        return sorted(self._trials.values(), key=lambda trial: trial.place)

    def _pair_rank(self, pair: tuple[Trial, Trial]) -> tuple[int, float]:
        """Ranks a pair; lower is better. A root is likeliest between trials that differ only in continuous inputs."""
        below, above = pair
        places = zip(self._factors, below.place, above.place, strict=True)
        return sum(a != b and not is_continuous(factor) for factor, a, b in places), max(-below.gap, above.gap)

    def _new_pair(self) -> tuple[Trial, Trial] | None:
        """Two trials on opposite sides of the target that no bracket has handled."""
        if len(self._factors) == 1 and not self._factors[0].choices:
            spans = [sorted((each.newest.place, each.opposite.place)) for each in self._brackets]
            ended = [each for each in self._in_order() if not math.isnan(each.gap)]
            pairs = [(a, b) for a, b in itertools.pairwise(ended) if are_opposite(a, b)]
            return next(((a, b) for a, b in pairs if not any(x <= a.place and b.place <= y for x, y in spans)), None)
        nearest = sorted(self._ended(), key=lambda trial: abs(trial.gap))
        below, above = ([each for each in nearest if side * each.gap > 0][:_MAX_PAIRED] for side in (-1, 1))
        used = self._paired | self._narrowing
        pairs = [(a, b) for a in below for b in above if not {a.number, b.number} <= used]
        return min(pairs, key=self._pair_rank, default=None)

    def _narrow(self, bracket: Bracket, is_patient: bool) -> None:
        while not bracket.is_closed and (is_patient or not bracket.is_stalled):
            bracket.step()
        if bracket.is_root:
            raise _StopError
        if bracket.is_jump and not bracket.is_on_continuous_inputs:
            # A continuous input may close the gap that a whole number or a choice jumps over.
            for end in sorted((bracket.newest, bracket.opposite), key=lambda trial: abs(trial.gap)):
                if self._move_to_ends(end, is_continuous):
                    break

    def _move_to_ends(self, start: Trial, is_movable: Callable[[Factor], bool]) -> bool:
        """Moves each input in turn to the end that gets closer to the target.

        Returns True if that crosses the target.
        """
        best = start
        for n, factor in enumerate(self._factors):
            ends = factor.span() if is_movable(factor) and self._has_spare_trials() else ()
            for trial in [self._attempt((*best.place[:n], float(end), *best.place[n + 1 :])) for end in ends]:
                if are_opposite(trial, start):
                    return True
                best = trial if abs(trial.gap) < abs(best.gap) else best
        return False

    def _has_spare_trials(self) -> bool:
        """Some trials are reserved for a stalled bracket, which may contain a jump or only a steep slope."""
        is_waiting = any(not each.is_closed for each in self._brackets)
        return self._study.trials_left > (_TRIALS_FOR_JUMP if is_waiting else 0)

    def _try_values(self, values: list[float]) -> None:
        self._attempt_all([(float(round(x)) if self._factors[0].is_whole else x,) for x in values])
        if self._new_pair() or not self._has_spare_trials():
            raise _PauseError

    def _refine_dip(self, before: Trial, nearest: Trial, after: Trial) -> None:
        """The output may cross the target, or come closest to it, between two grid points."""
        factor, side = self._factors[0], math.copysign(1, nearest.gap)

        def gap(value: float) -> float:
            place = (float(round(value) if factor.is_whole else value),)
            self._try_values([place[0]])
            return math.inf if math.isnan(self._trials[place].gap) else side * self._trials[place].gap

        for neighbour in (each for each in (before, after) if math.isnan(each.gap)):
            working, failed = nearest.place[0], neighbour.place[0]
            for step in range(_STEPS_TOWARDS_FAILURE):
                value = middle(working, failed, step)
                working, failed = (working, value) if math.isinf(gap(value)) else (value, failed)
        low, high = (nearest.place[0] if math.isnan(each.gap) else each.place[0] for each in (before, after))
        options = {"xatol": 0.25 if factor.is_whole else (high - low) * 1e-9, "maxiter": 40}
        optimize.minimize_scalar(gap, bounds=(low, high), options=options)

    def _scan_range(self) -> Iterator[None]:
        """For one input: tries its ends, a grid, the grid's dips, and then finer grids. Yields after each."""
        low, high = self._factors[0].span()
        for points in (2, _GRID):
            with contextlib.suppress(_PauseError):
                self._try_values(np.linspace(low, high, points).tolist())
            yield
        known = self._in_order()
        dips = [
            trio
            for trio in zip([known[0], *known], known, [*known[1:], known[-1]], strict=False)
            if not math.isnan(trio[1].gap)
            and not any(abs(each.gap) < abs(trio[1].gap) or are_opposite(each, trio[1]) for each in trio)
            and any(each.gap != trio[1].gap for each in trio)
        ]
        for dip in sorted(dips, key=lambda trio: abs(trio[1].gap))[:_MAX_DIPS]:
            with contextlib.suppress(_PauseError):
                self._refine_dip(*dip)
            yield
        for points in (2 * _GRID - 1, 4 * _GRID - 3):
            while self._settle_one():
                self._open_brackets(math.inf)
            if self._study.trials_left > points // 2:
                with contextlib.suppress(_PauseError):
                    self._try_values(np.linspace(low, high, points).tolist())
                yield

    def _search_with_optuna(self) -> Iterator[None]:
        """For several inputs: minimizes the gap with Optuna. Yields after each round."""
        search = importlib.import_module("rookery_study.optimize").search_in_rounds
        for done, _ in enumerate(search(self._study, lambda outputs: abs(outputs[0] - self._target), lambda _: [])):
            self._record()
            # Optuna rarely tries the ends of the ranges, where most models have their extremes.
            if done == 0 and (ended := self._ended()) and not self._new_pair():
                self._move_to_ends(min(ended, key=lambda trial: abs(trial.gap)), lambda factor: not factor.choices)
            yield

    def _explore(self) -> Iterator[None]:
        first, *others = self._factors
        if others:
            yield from self._search_with_optuna()
        elif first.choices:
            self._attempt_all([(float(n),) for n in range(len(first.choices))])
            yield
        else:
            yield from self._scan_range()

    def _open_brackets(self, most: float) -> None:
        while most > 0 and self._has_spare_trials() and (pair := self._new_pair()):
            self._brackets.append(Bracket(self._factors, self._attempt_in_bracket, *pair))
            self._paired |= {each.number for each in pair}
            self._narrow(self._brackets[-1], is_patient=False)
            most -= 1

    def _search(self) -> None:
        for _ in self._explore():
            self._open_brackets(2 if len(self._factors) > 1 or self._factors[0].choices else math.inf)
            if not self._has_spare_trials():
                self._settle_one()
        while self._settle_one():
            self._open_brackets(math.inf)

    def _settle_one(self) -> bool:
        waiting = [each for each in self._brackets if not each.is_closed]
        if waiting:
            self._narrow(min(waiting, key=lambda each: each.rise), is_patient=True)
        return bool(waiting)

    def _crossing(self) -> Result:
        """Describes where the output crosses the target without meeting it."""
        if self._brackets:
            best = min(self._brackets, key=lambda each: (not each.is_jump, abs(each.nearest.gap)))
            is_jump, pair = best.is_jump, (best.newest, best.opposite)
        elif found := self._new_pair():
            is_jump, pair = False, found
        else:
            return {}
        by_output = sorted(pair, key=lambda trial: trial.gap)
        return {"jump": is_jump, "between": [self._study.described(each.number) for each in by_output]}

    def run(self) -> Result:
        with contextlib.suppress(_StopError):
            self._search()
        nearest = self._study.best(lambda outputs: abs(outputs[0] - self._target))
        is_reached = self._is_reached()
        return {**nearest, "reached": is_reached, "jump": False, **({} if is_reached else self._crossing())}


def run(study: Study) -> Result:
    return _Seeker(study).run()
