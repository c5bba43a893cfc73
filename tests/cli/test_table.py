import json

import numpy as np
import pytest
from scipy import stats

import algexact as ax
from algexact.cli import main
from tests.data.samples import save

GRID = ",x,y,z\nx,0,3,5\ny,5,0,2\nz,3,4,0\n"
COUNTS = np.array([2, 4, 4, 2, 4, 2, 2, 4, 1, 5, 5, 1]).reshape(3, 2, 2)
CELLS = "ability,group,right answer,count\n" + "".join(
    f"{a},{'FM'[g]},{r},{count}\n" for (a, g, r), count in np.ndenumerate(COUNTS)
)


@pytest.fixture
def run(tmp_path, capsys):
    def run(text, *options):
        status = main(["table", str(save(tmp_path, text)), "--format", "json", *options])
        out, err = capsys.readouterr()
        return json.loads(out)["result"]["fields"] if status == 0 else err.splitlines()[-1]

    return run


@pytest.mark.parametrize(
    "formula",
    [
        "ability*group + ability*right answer",
        "Ability:(`Right Answer` + GROUP)",
        "count ~ ability*.",
    ],
)
def test_a_formula_over_cells(run, formula):
    assert run(CELLS, "--model", formula)["pvalue"] == pytest.approx(0.0791543831, abs=1e-9)


def test_variables_outside_the_formula_are_summed_over(run):
    expected = stats.fisher_exact(COUNTS.sum(axis=0)).pvalue
    assert run(CELLS, "--model", "group + right answer")["pvalue"] == pytest.approx(expected)


def test_a_row_for_each_person(capsys):
    frame = ax.load_example()
    counts = stats.contingency.crosstab(frame["gender"], frame["S1DoScold"]).count
    model = ["--model", "gender + S1DoScold", "--format", "json"]
    assert main(["table", "--example", "verbal_aggression", *model]) == 0
    pvalue = json.loads(capsys.readouterr().out)["result"]["fields"]["pvalue"]
    assert pvalue == pytest.approx(stats.fisher_exact(counts).pvalue)


def test_the_asymptotic_strategy_on_a_grid(run):
    expected = stats.chi2_contingency([[0, 3, 5], [5, 0, 2], [3, 4, 0]])
    result = run(GRID, "--model", "row + column", "--strategy", "asymptotic", "--statistic", "x2")
    assert (result["pvalue"], result["df"]) == (pytest.approx(expected.pvalue), 4)


def test_structural_zeros(run):
    # With an empty diagonal, the tables of the fiber differ by steps around one cycle.
    cycle = [np.array([3 + k, 5 - k, 5 - k, 2 + k, 3 + k, 4 - k]) for k in range(-2, 5)]
    mass = np.array([stats.poisson.pmf(table, 1).prod() for table in cycle])
    expected = mass[mass <= mass[2] * (1 + 1e-9)].sum() / mass.sum()
    assert run(GRID, "--structural-zeros", "diagonal")["pvalue"] == pytest.approx(expected)
    one_by_one = [part for cell in ("x,x", "Y,y", "z,z") for part in ("--structural-zeros", cell)]
    assert run(GRID, *one_by_one)["pvalue"] == pytest.approx(expected)


def test_draws_repeat_by_default_and_follow_the_seed(run):
    draws = ["--method", "direct", "--n-resamples", "2000", "--model", "ability*."]
    first, again, other = run(CELLS, *draws), run(CELLS, *draws), run(CELLS, *draws, "--seed", "5")
    assert first == again
    assert (other["seed"], other["n_resamples"]) == (5, 2000)
    assert other["pvalue"] != first["pvalue"]


def test_a_chain_with_moves_from_a_file(run, tmp_path):
    moves = save(tmp_path, "1 4\n1 -1 -1 1\n", "moves.mar")
    result = run("3 1\n1 3\n", "--moves", str(moves), "--n-chains", "2", "--thin", "3")
    chain = result["chain"]["fields"]
    assert (result["method"], chain["n_chains"], chain["thin"]) == ("mcmc", 2, 3)
    assert result["pvalue"] == pytest.approx(17 / 35, abs=4 * result["standard_error"])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (GRID.replace(",3,5", ",-3,5"), [], "row 2, column 'y', a negative count"),
        (GRID.replace(",3,5", ",3.5,5"), [], "row 2, column 'y', a fractional count"),
        (CELLS, ["--model", "abilty + group"], "Did you mean 'ability'?"),
        (CELLS, ["--model", "ability + + group"], "Cannot read the formula"),
        (GRID, ["--model", "a + b"], "The variables are 'row', 'column'"),
        (GRID, ["--strategy", "asymptotic", "--thin", "2"], "--thin belongs to the exact test"),
        (GRID, ["--strategy", "exakt"], "Did you mean 'exact'?"),
        (GRID, ["--structural-zeros", "x"], "a label for each of row, column"),
        (CELLS, ["--structural-zeros", "diagonal"], "two variables"),
        ("colour,n\nred,3\nblue,4\n", [], "one variable"),
    ],
)
def test_bad_input(run, text, options, message):
    assert message in run(text, *options)
