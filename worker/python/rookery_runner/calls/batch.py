"""Calls one function for many trials or partitions, each as if it ran alone in a fresh process.

The batch runs in a fork of the same host that a single call would use, and forks again for each call. Only
self-contained code (see isolation.py) reuses one fork for several calls.
"""

import json
import os
import signal
import time
from typing import NoReturn

from rookery_runner.calls import function
from rookery_runner.imports import generators
from rookery_runner.recording import unwatched
from rookery_runner.task import isolation, modules
from rookery_runner.task.channel import Message

# Trials have lower priority than work that a user is waiting for.
_NICENESS = 10


def _read_and_delete(path: str | None) -> str | None:
    """Reads and deletes a file that a call wrote, so that the next call does not find it."""
    if not path or not unwatched.stat_or_none(path):
        return None
    with unwatched.open_file(path) as file:
        text: str = file.read()
    unwatched.remove(path)
    return text


def _answer(call: Message) -> Message:
    began = time.perf_counter()
    code = function.run(call)
    ms = (time.perf_counter() - began) * 1000
    taken = [] if call.get("keepsFiles") else [each for each in call["outputs"] if each["type"] != "table"]
    values = [_read_and_delete(output["path"]) for output in taken]
    notes = [json.loads(line) for line in (_read_and_delete(modules.report_path("notes")) or "").splitlines()]
    failure = code and _read_and_delete(modules.report_path("failure.json"))
    return {"ms": ms, "notes": notes, **({"failure": json.loads(failure)} if failure else {"values": values})}


def _call_in_fork(calls: list[Message], answers: int, report: int, keeps_log: bool) -> NoReturn:
    """Writes an answer line and reports a "+" for each call. A final "." means that the fork exited normally."""
    generators.reseed()
    baseline = isolation.Baseline()
    for call in calls:
        os.write(answers, json.dumps(_answer(call)).encode() + b"\n")
        os.write(report, b"+")
        if not keeps_log:
            os.ftruncate(1, 0)
        own = modules.take_loaded()
        if any(given["type"] in ("table", "object") for given in call["inputs"].values()) or not baseline.reset(own):
            break
    os.write(report, b".")
    os._exit(0)


def _describe_exit(status: int) -> str:
    code = os.waitstatus_to_exitcode(status)
    return f"exited with code {code}" if code >= 0 else f"was killed by {signal.Signals(-code).name}"


def run(path: str) -> int:
    """`path` is a JSON file with the calls and their kind. Each call's answer is appended to a file next to it."""
    with unwatched.open_file(path) as file:
        batch = json.load(file)
    answers = unwatched.open_descriptor(f"{path}.answers", os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)
    calls, are_trials = batch["calls"], batch["of"] == "trials"
    if are_trials:
        os.nice(_NICENESS)
    done = 0
    while done < len(calls):
        listen, report = os.pipe()
        pid = os.fork()
        if pid == 0:
            try:
                _call_in_fork(calls[done:], answers, report, keeps_log=not are_trials)
            finally:
                os._exit(1)
        os.close(report)
        # A subprocess of the function may hold the pipe open, so never wait for the pipe to close.
        _, status = os.waitpid(pid, 0)
        os.set_blocking(listen, False)
        with open(listen, "rb") as pipe:
            made, has_ended_well, _ = (pipe.read() or b"").partition(b".")
        done += len(made)
        if not has_ended_well and done < len(calls):
            failure = {"message": f"{calls[done]['label']} did not return: its process {_describe_exit(status)}."}
            os.write(answers, json.dumps({"ms": 0, "notes": [], "failure": failure}).encode() + b"\n")
            done += 1
    return 0
