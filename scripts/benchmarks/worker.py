"""One process of one timed run: worker.py JOB, where JOB is JSON written by measure.py.

A contestant is a function `solve(clock, **arguments)`. It does the work that counts inside
`with clock:`, and returns a dict of "values" and, if it can, "unknowns" and "assembly_seconds".
"""

import importlib
import json
import os
import re
import statistics
import sys
import time
from pathlib import Path


class Clock:
    """A stopwatch that keeps one reading for each `with` block."""

    def __init__(self):
        self.readings = []

    def __enter__(self):
        self.start = time.perf_counter()

    def __exit__(self, *error):
        self.readings.append(time.perf_counter() - self.start)


def peak_mib():
    # getrusage would count the memory of the process that started this one.
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def main():
    job = json.loads(sys.argv.pop())
    module, function = job["solver"].split(".")
    solve = getattr(importlib.import_module(module), function)
    solve(Clock(), **job["arguments"] | job["warm_up"])
    clock = Clock()
    for _ in range(job["loops"]):
        answer = solve(clock, **job["arguments"])
    answer |= {
        "values": [float(value) for value in answer["values"]],
        "seconds": statistics.median(clock.readings),
        "mib": peak_mib(),
    }
    Path(f"{job['stem']}-{os.getpid()}.json").write_text(json.dumps(answer))


if __name__ == "__main__":
    main()
