"""Count what a cluster would pay, at a fixed size per rank: scaling.py [RANKS...]

Few cores cannot time many ranks, but iterations, messages and memory do not depend on the cores.
Markdown goes to standard output.
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from worker import peak_mib

# By name: the dimension, cells per axis and rank, degree, modes (0: a source problem), solver.
CASES = {
    "3D source, multigrid": (3, 4, 6, 0, "iterative"),
    "3D, 4 modes, LOBPCG": (3, 4, 6, 4, "iterative"),
    "2D, 4 modes, shift-invert": (2, 16, 8, 4, "direct"),
}
COLUMNS = (
    "problem",
    "ranks",
    "unknowns",
    "iterations",
    "load, max/min",
    "messages",
    "MiB sent",
    "reductions",
    "MiB held, mean",
    "MiB held, max",
)


def cells_for(dim, per_rank, ranks):
    """Give each prime factor of the rank count to the shortest axis."""
    cells, factor = [per_rank] * dim, 2
    while ranks > 1:
        if ranks % factor:
            factor += 1
        else:
            cells[cells.index(min(cells))] *= factor
            ranks //= factor
    return cells


def solve(name):
    """One rank of one run. The memory is the peak beyond that of the started libraries."""
    from mpi4py import MPI

    import parsem

    world = MPI.COMM_WORLD
    dim, per_rank, degree, count, solver = CASES[name]
    cells = cells_for(dim, per_rank, world.size)
    grid = parsem.Grid(box=[(0, n) for n in cells], cells=cells, degree=degree)
    problem = parsem.Problem(grid, parsem.Uniform(0, 20, seed=1))
    started = peak_mib()
    answer = problem.eigenmodes(count, solver=solver) if count else problem.solve(solver=solver)
    held = world.gather(peak_mib() - started)
    steps = re.search(r"in (\d+) iterations", answer.report.solver["summary"])
    iterations = steps[1] if steps else answer.report.solver.get("iterations", "–")
    if world.rank == 0:
        print(json.dumps([answer.report.unknowns, iterations, sum(held) / len(held), max(held)]))


def logged(log, label):
    """The largest over the ranks, from the head of PETSc's log."""
    return float(re.search(rf"^(?:{label}): *(\S+)", log, re.M)[1])


def row(name, ranks):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log"
        command = ["mpiexec", "-n", str(ranks), sys.executable, __file__, name]
        output = subprocess.check_output([*command, "-log_view", f":{path}"], timeout=1800)
        log = path.read_text()
    unknowns, iterations, mean_held, most_held = json.loads(output)
    # Of the sparse products in the solve. The log charges all of MUMPS's work to one rank.
    balance = re.search(r"Stage \d+: solve.*?^MatMult +(?:\S+ +){5}(\d+\.\d)", log, re.M | re.S)[1]
    return (
        name,
        ranks,
        f"{unknowns:,}",
        iterations,
        balance if CASES[name][-1] == "iterative" else "–",
        f"{logged(log, 'MPI Messages|MPI Msg Count'):,.0f}",
        f"{logged(log, r'MPI Message Lengths|MPI Msg Len .bytes.') / 2**20:.1f}",
        f"{logged(log, 'MPI Reductions'):,.0f}",
        f"{mean_held:.0f}",
        f"{most_held:.0f}",
    )


def main():
    sys.path.insert(0, str(Path(__file__).resolve().parents[2]))
    if sys.argv[1:] and sys.argv[1] in CASES:
        return solve(sys.argv[1])
    print(f"| {' | '.join(COLUMNS)} |\n|---|{'--:|' * (len(COLUMNS) - 1)}")
    for name in CASES:
        for ranks in map(int, sys.argv[1:] or (1, 8, 27, 64)):
            print(f"| {' | '.join(map(str, row(name, ranks)))} |", flush=True)
    return None


if __name__ == "__main__":
    main()
