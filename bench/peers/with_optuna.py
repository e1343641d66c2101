"""Prints the milliseconds that a trial takes Optuna, with its SQLite storage and its cheapest sampler."""

import sys
import tempfile
import time

import optuna

optuna.logging.set_verbosity(optuna.logging.ERROR)
trials = int(sys.argv[1])
with tempfile.TemporaryDirectory() as folder:
    study = optuna.create_study(storage=f"sqlite:///{folder}/trials.db", sampler=optuna.samplers.RandomSampler())
    began = time.perf_counter()
    study.optimize(lambda trial: trial.suggest_float("a", 0, 1) * trial.suggest_float("b", 0, 1), n_trials=trials)
    print((time.perf_counter() - began) * 1000 / trials)
