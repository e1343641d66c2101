"""Chooses a study's trials and works out its result. It talks to worker/studies/method-process.ts in lines of JSON."""

import importlib
import json
import sys
import warnings

from rookery_study.study import NoResultError, Outputs, Point, Study


def _say(message: object) -> None:
    print(json.dumps(message, allow_nan=False), flush=True)


def _hear() -> object:
    return json.loads(sys.stdin.readline() or sys.exit(0))


def _ask(points: list[Point]) -> list[Outputs]:
    _say({"ask": points})
    outputs = _hear()
    assert isinstance(outputs, list)
    return outputs


def main() -> None:
    # Such as that a number of samples is no power of two.
    warnings.simplefilter("ignore")
    question = _hear()
    assert isinstance(question, dict)
    try:
        result = importlib.import_module(f"rookery_study.{question['kind']}").run(Study(question, _ask))
    except NoResultError as error:
        _say({"problem": str(error)})
    else:
        _say({"result": result})


if __name__ == "__main__":
    main()
