"""Tracks random generators that libraries create on import. An unseeded generator must differ in each fork."""

import contextlib
import gc
import os
import random
import sys
import time
from collections.abc import Iterator
from types import FrameType
from typing import Any

from rookery_runner.task import installed

_PASSES_ENTROPY_ON = ("random", "secrets", "uuid", __name__)
# SciPy draws the examples in its docstrings, and Rich the first id of its terminal links. Neither affects results.
_HARMLESS_DRAWS = ("scipy.stats._distribution_infrastructure", "rich.style")
_DAY_S = 86_400

# Each unseeded generator and its initial state, keyed by id.
_unseeded: dict[int, tuple[Any, str]] = {}


def _is_for_library(frame: FrameType | None) -> bool:
    """The standard library's own secrets, such as the key of multiprocessing, are meant to be inherited."""
    while frame and frame.f_globals.get("__name__") in _PASSES_ENTROPY_ON:
        frame = frame.f_back
    return frame is not None and not installed.is_standard(frame.f_code.co_filename)


def _is_harmless(frame: FrameType | None) -> bool:
    while frame and frame.f_globals.get("__name__") not in _HARMLESS_DRAWS:
        frame = None if frame.f_code.co_name == "<module>" else frame.f_back
    return frame is not None


def _is_from_clock(seed: object) -> bool:
    if not isinstance(seed, int | float):
        return False
    return seed == os.getpid() or any(
        abs(int(seed) // unit - int(time.time())) < _DAY_S for unit in (1, 10**3, 10**6, 10**9)
    )


def _state_of(generator: Any) -> str:
    if isinstance(generator, random.Random):
        return repr(generator.getstate())
    return repr(_plain(generator.state))


def _plain(state: Any) -> object:
    return (
        {key: _plain(each) for key, each in state.items()}
        if isinstance(state, dict)
        else getattr(state, "tolist", lambda: state)()
    )


def _seeds_of(generator: Any) -> Any:
    """None once the generator has been seeded through NumPy's legacy API."""
    return generator._seed_seq


def _numpy_generators() -> list[Any]:
    """The host freezes its objects after each step, so these are the generators that the last step created."""
    kind = getattr(sys.modules.get("numpy.random.bit_generator"), "BitGenerator", None)
    return [each for each in gc.get_objects() if issubclass(type(each), kind)] if kind else []


class Watch:
    """Watches one import. `is_random` then says whether it drew a value that should differ between processes."""

    def __init__(self) -> None:
        self.is_random = False
        self._entropy: set[int] = set()

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        usual_bytes, usual_seed, usual_bits = os.urandom, random.Random.seed, random.getrandbits
        shared = random.getstate()

        def urandom(size: int, /) -> bytes:
            drawn = usual_bytes(size)
            if _is_for_library(sys._getframe(1)) and not _is_harmless(sys._getframe(1)):
                self._entropy.add(int.from_bytes(drawn, "big"))
            return drawn

        def seed(generator: random.Random, a: Any = None, version: int = 2) -> None:
            usual_seed(generator, a, version)
            _unseeded.pop(id(generator), None)
            self.is_random |= _is_from_clock(a)
            if a is None and _is_for_library(sys._getframe(1)):
                _unseeded[id(generator)] = generator, _state_of(generator)

        def getrandbits(count: int, /) -> int:
            return (random.SystemRandom().getrandbits if _is_harmless(sys._getframe(1)) else usual_bits)(count)

        places: list[tuple[Any, str, Any, Any]] = [(os, "urandom", usual_bytes, urandom)]
        places += [(random, "_urandom", usual_bytes, urandom), (random.Random, "seed", usual_seed, seed)]
        places += [(random, "getrandbits", usual_bits, getrandbits)]
        for owner, name, _, watched in places:
            setattr(owner, name, watched)
        try:
            yield
        finally:
            for owner, name, usual, _ in places:
                setattr(owner, name, usual)
        self._find_numpys()
        has_drawn = any(_state_of(generator) != state for generator, state in _unseeded.values())
        # Python reseeds its global generator in each fork, which would undo a seed that a library set.
        self.is_random |= has_drawn or bool(self._entropy) or random.getstate() != shared

    def _find_numpys(self) -> None:
        made = _numpy_generators()
        found = set()
        for generator in made:
            entropy = getattr(_seeds_of(generator), "entropy", None)
            self.is_random |= _is_from_clock(entropy)
            if isinstance(entropy, int) and entropy in self._entropy:
                found.add(entropy)
                _unseeded[id(generator)] = generator, _state_of(type(generator)(_seeds_of(generator)))
        self._entropy -= found
        for generator, _ in list(_unseeded.values()):
            if not isinstance(generator, random.Random) and _seeds_of(generator) is None:
                del _unseeded[id(generator)]
        # RandomState(7) first draws entropy, and then replaces it with the seed.
        if len(self._entropy) <= sum(_seeds_of(generator) is None for generator in made):
            self._entropy.clear()


def reseed() -> None:
    """Call this in each fork."""
    for generator, _ in _unseeded.values():
        if isinstance(generator, random.Random):
            generator.seed()
        else:
            generator.__init__()
