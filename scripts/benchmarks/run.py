"""Time parsem beside its peers: scripts/with-env python scripts/benchmarks/run.py [CASE...]

Markdown goes to standard output, and progress to standard error. The exit status is 1 if parsem
fails or an answer disagrees; a missed target is only reported.
"""

import argparse
import compileall
import dataclasses
import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import cases_1d
import cases_2d
import cases_3d
from measure import Result
from peers import ROOT, Unavailable, installed_versions
from report import results_table, targets_table

CASES = {
    case.__name__.replace("_", "-"): case
    for case in (*cases_2d.CASES, *cases_3d.CASES, *cases_1d.CASES)
}


def parse_arguments():
    listing = "\n".join(f"  {name:11} {case.__doc__}" for name, case in CASES.items())
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=f"cases:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help="default: all")
    parser.add_argument("--rounds", type=int, default=3, help="runs of each program (default 3)")
    parser.add_argument(
        "--quick", action="store_true", help="one round on tiny problems, to see that all works"
    )
    parser.add_argument("--json", type=Path, default=ROOT / "build" / "benchmark.json")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"there is no case {min(unknown)}; use {', '.join(CASES)}")
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    return arguments


def describe_machine():
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    gib = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    cores = len(os.sched_getaffinity(0))
    return f"{model[1] if model else os.uname().machine}, {cores} cores, {gib:.0f} GiB"


def describe_parsem():
    command = [sys.executable, "-m", "parsem", "-version"]
    return "; ".join(subprocess.check_output(command, text=True).splitlines())


def main():
    arguments = parse_arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the workers are stopped
    arguments.json.parent.mkdir(parents=True, exist_ok=True)
    compileall.compile_dir(ROOT / "parsem", quiet=2)  # as the peers were when pip installed them
    record = {"machine": describe_machine(), "parsem": describe_parsem(), "cases": {}}
    all_targets, sound = [], True
    for name in arguments.cases or CASES:
        print(name, file=sys.stderr)
        start = time.perf_counter()
        try:
            results, targets = CASES[name](
                1 if arguments.quick else arguments.rounds, arguments.quick
            )
        except Unavailable as reason:
            results, targets = [Result("parsem", remark=str(reason), sound=False)], []
        print(f"{name} took {time.perf_counter() - start:.0f} s", file=sys.stderr)
        print(f"### {name}\n\n{CASES[name].__doc__}\n\n{results_table(results)}")
        print(targets_table(targets), flush=True)
        all_targets += targets
        sound &= all(result.sound for result in results)
        record["peers"] = installed_versions()
        record["cases"][name] = {"results": results, "targets": targets}
        arguments.json.write_text(json.dumps(record, indent=1, default=without_gaps))
    met = sum(target.is_met for target in all_targets)
    caveat = " These were tiny problems: the figures mean nothing." if arguments.quick else ""
    print(f"Targets met: {met} of {len(all_targets)}.{caveat}")
    print(f"Machine: {record['machine']}. {record['parsem']}. Peers: {', '.join(record['peers'])}.")
    return 0 if sound else 1


def without_gaps(record):
    """A record's fields, less the NaNs and infinities that JSON cannot hold."""
    fields = dataclasses.asdict(record).items()
    return {name: value for name, value in fields if str(value) not in ("nan", "inf", "-inf")}


if __name__ == "__main__":
    sys.exit(main())
