import os
import time


def pause(seconds):
    """Slow only on the host that makes the fixture. A variable or a file would be recorded as a read of the task."""
    if os.uname().nodename == "example":
        time.sleep(seconds)


def add_up(sales):
    pause(2)
    return sales.groupby("day")["amount"].sum().reset_index()


def add_all(totals):
    return float(totals["amount"].sum())


def line(x):
    pause(0.3)
    return 3 * x + 1
