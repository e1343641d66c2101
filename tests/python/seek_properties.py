"""Runs the seek method on generated functions, and compares what it claims with SciPy. Prints the tally as JSON."""

import collections
import json
import math
import random
import sys
import warnings

from scipy import optimize

from rookery_study import seek
from rookery_study.study import Study

tally = collections.Counter()
wrong = []


def ask(function, target, *factors, trials=100, seed=0):
    def output(point):
        try:
            value = float(function(*point))
        except (ArithmeticError, ValueError):
            return None
        return [value] if math.isfinite(value) else None

    given = [{"name": str(n), "isWhole": False, **factor} for n, factor in enumerate(factors)]
    study = Study(
        {"factors": given, "seed": seed, "trials": trials, "target": target}, lambda points: [*map(output, points)]
    )
    result = seek.run(study)
    assert len(study.points) <= trials
    assert [result["output"]] == output(result["point"])
    for point in study.points:
        for x, factor in zip(point, given, strict=True):
            low, high = factor.get("uniform") or (0, len(factor["choices"]) - 1)
            assert low <= x <= high
            assert x == int(x) or not factor["isWhole"]
    outputs = [each[0] for each in study.outputs if each]
    if not result["reached"]:
        assert ("between" in result) == (min(outputs) < target < max(outputs))
    return {**result, "trials": len(study.points)}


def check(kind, is_right, *details):
    tally[kind] += 1
    if not is_right:
        wrong.append(f"{kind}: {details}")


def between(low, high, is_whole=False):
    return {"uniform": [low, high], "isWhole": is_whole}


def smooth(rng):
    """Rising functions with a root at `root`, in a range of any size."""
    root, size = rng.uniform(0.1, 50), 10 ** rng.uniform(-12, 12)
    shapes = {
        "line": lambda x: x - root,
        "cube": lambda x: x**3 - root**3,
        "log": lambda x: math.log(x / root),
        "saturating": lambda x: math.atan(x - root),
        "steep": lambda x: math.tanh(1e5 * (x - root)),
        "discounted": lambda x: (1 + root / 50) ** -20 - (1 + x / 50) ** -20,
    }
    for name, shape in shapes.items():
        low = (
            root * 10 ** -rng.uniform(0, 9)
            if name == "log"
            else -45
            if name == "discounted"
            else -(10 ** rng.uniform(0, 12))
        )
        high, target = root * 10 ** rng.uniform(0.1, 12), rng.choice([0, 0, size * 3])

        def function(x, shape=shape, target=target):
            return size * shape(x) + target

        found = ask(function, target, between(low, high))
        truth = optimize.brentq(shape, low, high, xtol=1e-14, maxiter=2000)
        check(
            name,
            found["reached"] and math.isclose(found["point"][0], truth, rel_tol=1e-4),
            found,
            truth,
            size,
            low,
            high,
        )


def peak(rng):
    centre, width, size = rng.uniform(-8, 8), rng.uniform(0.3, 3), 10 ** rng.uniform(-9, 9)

    def function(x):
        return size * (1 - ((x - centre) / width) ** 2)

    top = -optimize.minimize_scalar(lambda x: -function(x), bounds=(-10, 10)).fun
    for target in (0, 0.9999 * top):
        found = ask(function, target, between(-10, 10))
        check("peak", found["reached"] and abs(found["output"] - target) <= 1e-6 * size, found)
    found = ask(function, 1.001 * top, between(-10, 10))
    check("beyond a peak", not found["reached"] and math.isclose(found["output"], top, rel_tol=1e-6), found)
    found = ask(lambda x: size * (math.exp(x * 9) + 0.01), 0, between(-10, 10))
    check("never 0", not found["reached"] or found["output"] < 1e-6 * min(1, size), found, size)


def step(rng):
    edge, size, slope = rng.choice([0, rng.uniform(-5, 5)]), 10 ** rng.uniform(-9, 9), rng.choice([0, 1, 1e6])
    target = rng.choice([0, size])
    found = ask(lambda x: target + size * (slope * (x - edge) + (2 if x > edge else -1)), target, between(-7, 9))
    ends = [each["point"][0] for each in found.get("between", [])]
    check("step", found["jump"] and ends[0] <= edge < ends[1] < ends[0] + 1e-10, found, edge, slope, size)
    found = ask(lambda x: size / (x - edge), 0, between(-7, 9))
    check("pole", not found["reached"], found, edge)
    found = ask(lambda x: size * (1 if x < edge else -1 if x < 6 else (x - 7) * (8 - x)), 0, between(-7, 9))
    check("step, then a root", found["reached"], found, edge)
    whole = rng.randrange(10**9)
    found = ask(lambda n: n**3, whole**3 + 0.0, between(0, 10**9, True))
    check("whole", found["reached"] and abs(found["point"][0] - whole) <= whole * 1e-6, found, whole)
    found = ask(lambda n: n - whole - 0.5, 0, between(0, 10**9, True))
    check("whole step", found["jump"] and [each["point"] for each in found["between"]] == [[whole], [whole + 1]], found)


def large_target(rng):
    offset = 10 ** rng.randrange(7, 12)
    found = ask(lambda x: offset + 100 * x, offset + 1003, between(0, 10))
    check("just beyond a large output", not found["reached"], found)
    found = ask(lambda n: 7 * n, 7 * offset + 3, between(0, 2 * offset, True))
    check("between large whole outputs", found["jump"], found)


def several(rng):
    fixed, seed = rng.uniform(1e6, 1e8), rng.randrange(1000)

    def profit(price, cost, shops=3, kind=0):
        return (price - cost) * 4e6 * shops * math.exp(-price / 30) * (1 + kind / 7) - fixed

    price, cost = between(5, 60), between(2, 20)
    cases = {"two inputs": [price, cost], "mixed inputs": [price, cost, between(1, 9, True), {"choices": [*"abc"]}]}
    for name, factors in cases.items():
        found = ask(profit, 0, *factors, seed=seed)
        check(name, found["reached"] and abs(found["output"]) < 1e-3, found)
    top = -optimize.minimize(lambda x: -x.sum(), [0.5] * 4, bounds=[(0, 1)] * 4).fun
    found = ask(lambda *x: sum(x), top - 0.01, *[between(0, 1)] * 4, seed=seed)
    check("near a corner", found["reached"], found)
    found = ask(lambda a, b: fixed * (1 if a + b > 1 else -1), 0, between(0, 1), between(0, 1), trials=70, seed=seed)
    check("step of two inputs", found["jump"] and all(abs(sum(x["point"]) - 1) < 1e-9 for x in found["between"]), found)


def few_trials(rng):
    found = ask(lambda x: x**9 - 2, 0, between(0, 1000), trials=rng.randrange(2, 6))
    check("few trials", not found["reached"] and not found["jump"], found)


warnings.simplefilter("ignore")
for number in range(int(sys.argv[1])):
    for family in (smooth, peak, step, large_target, few_trials, *([several] if number % 10 == 0 else [])):
        family(random.Random(number))
print(json.dumps({"tally": tally, "wrong": wrong}))
