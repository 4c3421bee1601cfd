"""Ensembles: their samples, their statistics, and their independence of the ranks."""

import csv
import json
import shlex

import numpy as np
import pytest
from mpi4py import MPI
from numpy.testing import assert_allclose
from scipy import stats

import command_line
import parsem
import transfer
from parsem import ensemble
from parsem.cli.main import run
from parsem.localisation import groups
from parsem.solvers import condensation
from parsem.studies import methods


def chain(h0, seed=10):
    grid = parsem.Grid(cells=8, degree=10)
    return parsem.Problem(grid, parsem.Uniform(0, 400, seed), parsem.Robin(h0))


def plate(strength=900):
    grid = parsem.Grid(cells=(6, 5), degree=(4, 5))
    return parsem.Problem(grid, parsem.Uniform(0, strength, 3), {"x": parsem.Periodic()})


def test_samples_and_statistics_agree_with_transfer_matrices():
    found = ensemble(chain, 12, 2, sweep={"h0": [0, 50]})
    edges, density = found.density_of_states(4)
    for k, h0 in enumerate([0, 50]):
        potentials = [np.random.default_rng(seed).random(8) * 400 for seed in range(10, 22)]
        values = np.array([transfer.eigenvalues(V, h0, 2) for V in potentials])
        ground = np.transpose(
            [transfer.measures(V, h0, E) for V, E in zip(potentials, values[:, 0], strict=True)]
        )
        assert_allclose(found.eigenvalues[k], values, rtol=1e-10)
        measured = found.centres[..., 0], found.ipr, found.lengths, found.boundary_shares
        assert_allclose(np.array(measured)[:, k, :, 0], ground, rtol=1e-6)
        assert_allclose(found.mean_eigenvalues[k], values.mean(axis=0), rtol=1e-10)
        interval = stats.t.interval(0.95, 11, values.mean(axis=0), stats.sem(values))
        assert_allclose(found.mean_eigenvalues_interval[k].T, interval, rtol=1e-9)
        at_walls = stats.binomtest(int(np.sum(ground[3] > 0.5)), 12)
        assert_allclose(found.boundary_probability[k], at_walls.k / 12)
        assert_allclose(
            found.boundary_probability_interval[k], at_walls.proportion_ci(method="wilson")
        )
        counts = np.histogram(values, edges[k])[0]
        assert_allclose(density[k] * np.diff(edges[k]), counts / 12)
        assert_allclose(found.complete_below[k], values[:, 1].min())
    assert "<th>h0 = 50</th>" in found._repr_html_()
    assert f"<td>{values[:, 1].mean():.6g} ± " in found._repr_html_()
    assert found.boundary_probability[0] > found.boundary_probability[1]


@pytest.mark.ranks(3)
@pytest.mark.parametrize(("size", "at_a_time"), [(None, 3), (2, 1), (9, 1)])
def test_rows_do_not_depend_on_the_grouping(size, at_a_time):
    found = ensemble(plate, 2, 2, sweep={"W": [500, 900]}, ranks_per_sample=size, estimate=False)
    alone = ensemble(plate, 2, 2, sweep={"W": [500, 900]}, comm=MPI.COMM_SELF, estimate=False)
    assert found.groups == at_a_time
    assert_allclose(found.eigenvalues, alone.eigenvalues, rtol=1e-12)
    for name in ("centres", "ipr", "lengths", "boundary_shares"):
        assert_allclose(getattr(found, name), getattr(alone, name), rtol=1e-7)


@pytest.mark.ranks(3)
@pytest.mark.parametrize("culprit", ["first group", "other group", "keeper"])
def test_an_error_in_one_group_stops_all(culprit):
    def solve(task):
        if task == {"first group": 3, "other group": 4}.get(culprit):
            raise parsem.InputError("no good")
        return task

    def keep(task):
        if culprit == "keeper" and task == 4:
            raise parsem.InputError("no good")

    with groups.split(MPI.COMM_WORLD, 1) as team, pytest.raises(parsem.InputError, match="no good"):
        team.work(range(50), solve, keep)


@pytest.mark.ranks(3)
def test_a_sample_that_does_not_fit_gets_more_ranks(monkeypatch):
    real = parsem.Problem.plan

    def plan(problem, count, *, ranks, **how):
        found = vars(real(problem, count, ranks=ranks, **how))
        sizes = {"memory_mib_per_rank": 600 / ranks, "available_mib": 1000}
        return type("Plan", (), found | sizes)

    monkeypatch.setattr(parsem.Problem, "plan", plan)
    assert ensemble(chain(1), 2, 1).groups == 1


def test_numbering_and_symbolic_factorisation_are_made_once(monkeypatch):
    calls = []
    for module, name in ((methods, "build_space"), (condensation, "dissect")):
        real = getattr(module, name)

        def counted(*arguments, real=real, name=name):
            calls.append(name)
            return real(*arguments)

        monkeypatch.setattr(module, name, counted)
    ensemble(plate, 3, 2, sweep={"W": [500, 900]}, estimate=False)
    assert calls == ["build_space", "dissect"]


@pytest.mark.parametrize("domain", [None, "x + y < 1.4"])
def test_a_sample_does_not_depend_on_those_before_it(domain):
    def problem(seed):
        grid = parsem.Grid(cells=(6, 5), degree=(4, [3, 5, 4, 4, 2]))
        walls = {"x": parsem.Periodic(), "ymin": parsem.Robin("1 + x")}
        return parsem.Problem(grid, parsem.Uniform(0, 900, seed), walls, domain=domain)

    late, first = (
        ensemble(problem(0), 4, 2, estimate=False),
        ensemble(problem(3), 1, 2, estimate=False),
    )
    assert late.eigenvalues[3].tolist() == first.eigenvalues[0].tolist()


def test_every_row_is_what_eig2d_gives_with_its_seed(tmp_path, capsys):
    flags = shlex.split(
        "-cells 4,3 -degree 4 -potential normal:2*W,W -weight uniform:1,2 -eps_nev 2"
    )
    path = tmp_path / "runs.csv"
    study = ["-set", "W=30,100", "-samples", "2", "-seed", "7", "-output", str(path)]
    assert run(["ensemble", *flags, *study, "-json", "-", "-plot", str(tmp_path / "p.png")]) == 0
    report = json.loads(capsys.readouterr().out)
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert [(r["seed"], r["W"]) for r in rows] == [(s, W) for s in "78" for W in ("30", "100")]
    values = np.array([[float(row[f"eigenvalue_{k}"]) for k in (1, 2)] for row in rows])
    for row, stored in zip(rows, values, strict=True):
        assert (
            run(["eig2d", *flags, "-seed", row["seed"], "-set", f"W={row['W']}", "-json", "-"]) == 0
        )
        assert_allclose(json.loads(capsys.readouterr().out)["eigenvalues"], stored, rtol=1e-13)
    means = [entry["mean_eigenvalues"] for entry in report["by_value"]]
    assert_allclose(means, (values[:2] + values[2:]) / 2)
    assert [entry["value"] for entry in report["by_value"]] == [30, 100]
    assert report["mean_eigenvalues"] == means[0]
    assert report["sweep"] == {"W": [30, 100]} and (tmp_path / "p.png").exists()


def test_failed_samples_are_recorded_and_counted(tmp_path, capsys):
    path = tmp_path / "runs.csv"
    flags = "ensemble -dim 1 -cells 3 -diffusion uniform:-0.25,1 -eps_nev 1 -samples 8 -json -"
    assert run([*flags.split(), "-output", str(path), "-plot", str(tmp_path / "p.png")]) == 0
    out, err = capsys.readouterr()
    rows, report = list(csv.DictReader(path.read_text().splitlines())), json.loads(out)
    bad = [parsem.Uniform(-0.25, 1, 10**12 + k).values([3]).min() <= 0 for k in range(8)]
    assert 0 < sum(bad) < 8 and [row["status"] == "failed" for row in rows] == bad
    assert report["failed"] == sum(bad) and f"{sum(bad)} of 8 samples failed" in err
    assert "must be positive" in rows[bad.index(True)]["message"]
    good = [float(row["eigenvalue_1"]) for row in rows if row["status"] == "ok"]
    assert_allclose(report["mean_eigenvalues"], [np.mean(good)])


@pytest.mark.parametrize("random", ["-diffusion uniform:1,2", "-weight uniform:1,2"])
def test_the_seed_column_is_the_flag_without_a_random_potential_too(random, tmp_path):
    flags, path = f"-cells 3 -eps_nev 1 {random}", tmp_path / "runs.csv"
    command_line.solved(f"ensemble -dim 1 {flags} -seed 4 -samples 2 -output {path}")
    *_, row = csv.DictReader(path.read_text().splitlines())
    again = command_line.report(f"eig1d {flags} -seed 5")
    assert row["seed"] == "5"
    assert_allclose(again["eigenvalues"], [float(row["eigenvalue_1"])], rtol=1e-13)


def test_a_run_in_which_all_samples_fail_is_a_failure_and_the_next_tries_again(tmp_path, capsys):
    flags = shlex.split(
        "ensemble -cells 6 -degree 4 -potential uniform:0,900 -eps_nev 4 -samples 2"
    )
    flags += ["-output", str(tmp_path / "runs.csv")]
    assert run([*flags, "-eps_max_it", "1", "-eps_ncv", "5"]) == 1
    assert "every sample failed" in capsys.readouterr().err
    assert (tmp_path / "runs.csv").read_text().count(",failed,") == 2
    assert run(flags) == 0
    assert [row.split(",")[2] for row in (tmp_path / "runs.csv").read_text().splitlines()[1:]] == [
        "ok"
    ] * 2


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("-potential x", "nothing is random"),
        ("-samples 0", "-samples must be a whole number"),
        ("-samples 1e12", "too many"),
        ("-dim 4", "give 1, 2 or 3"),
        ("-eps_nev 500", "than the grid has unknowns (15)"),
        ("-eps_smallest_magnitude", "takes the lowest modes"),
        ("-set a=1,2", "a changes nothing"),
        ("-set a=1,2 -set b=1,2", "sweeps only one"),
        ("-set a=1,1 -weight a", "without repeats"),
        ("-set seed=1,2 -weight seed", "title of another column"),
        ("-domain bernoulli:0.9,1", "share one domain"),
        ("-output other.csv", "give -output once"),
        ("-plot p.gif", "names no format"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_file(flags, said, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    base = "ensemble -dim 1 -cells 2 -potential uniform:0,1 -samples 2 -output runs.csv"
    assert run(f"{base} {flags}".split()) == 2
    assert said in capsys.readouterr().err.splitlines()[-1]
    assert list(tmp_path.iterdir()) == []
