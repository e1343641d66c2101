"""Chooses a study's trials and computes its result. It talks to worker/studies/method-process.ts in JSON lines."""

import importlib
import json
import sys
import warnings

from rookery_study.study import NoResultError, Outputs, Point, Study


def _send(message: object) -> None:
    print(json.dumps(message, allow_nan=False), flush=True)


def _receive() -> object:
    return json.loads(sys.stdin.readline() or sys.exit(0))


def _ask(points: list[Point]) -> list[Outputs]:
    _send({"ask": points})
    outputs = _receive()
    assert isinstance(outputs, list)
    return outputs


def main() -> None:
    # For example, the warning that a number of samples is not a power of two.
    warnings.simplefilter("ignore")
    question = _receive()
    assert isinstance(question, dict)
    try:
        result = importlib.import_module(f"rookery_study.{question['kind']}").run(Study(question, _ask))
    except NoResultError as error:
        _send({"problem": str(error)})
    else:
        _send({"result": result})


if __name__ == "__main__":
    main()
