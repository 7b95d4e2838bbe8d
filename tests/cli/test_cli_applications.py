"""``cutspheres pack`` and ``cutspheres classify``."""

import csv
import json
import math
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.datasets import IRIS_OPTIMUM, iris_scale

from cutspheres.applications.training import Training
from cutspheres.cli import main
from cutspheres.runs.state import Run

SMALL = "x,kind\n-2,=A1\n-1,=A1\n1,b\n3,b\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small.csv").write_text(SMALL)

    def command(line):
        code = main(line.split())
        return code, *capsys.readouterr()

    return command


def rows(path):
    with path.open(newline="") as file:
        return list(csv.reader(file))


def test_pack_prints_writes_and_draws(run, tmp_path):
    pytest.importorskip("matplotlib")
    code, out, err = run("pack 1 1 1 --json --centers c.csv --plot p.svg")
    report = json.loads(out)
    assert (code, err, report["status"]) == (0, "", "optimal")
    assert report["bound"] <= 1 + 2 / math.sqrt(3) == pytest.approx(report["objective"], rel=1e-4)
    header, *circles = rows(tmp_path / "c.csv")
    assert header == ["circle", "radius", "x", "y"]
    assert [[float(v) for v in circle[2:]] for circle in circles] == report["centers"]
    assert "Radius 2.15" in (tmp_path / "p.svg").read_text()


def test_pack_reads_a_file(run, tmp_path):
    (tmp_path / "radii.txt").write_text("radius\r\n0,5\r\n2\r\n", encoding="utf-16")
    code, out, _ = run("pack radii.txt --json")
    assert (code, json.loads(out)["radius"]) == (0, pytest.approx(2.5, rel=1e-4))


def test_pack_keeps_its_best_packing_at_ctrl_c(run, tmp_path, monkeypatch):
    def interrupt(self, **fields):
        raise KeyboardInterrupt

    monkeypatch.setattr(Run, "record", interrupt)
    code, out, _ = run("pack 1 2 3 4 5 --centers c.csv")
    assert (code, out.split()[1]) == (1, "interrupted")
    assert len(rows(tmp_path / "c.csv")) == 6


def test_classify_a_libsvm_file(run, tmp_path):
    X, y = iris_scale()
    pairs = (" ".join(f"{j}:{v}" for j, v in enumerate(row, 1) if v) for row in X)
    (tmp_path / "iris").write_text("".join(f"{k + 1} {p}\n" for k, p in zip(y, pairs, strict=True)))
    code, out, err = run("classify iris")
    assert (code, err) == (0, "")
    table = {line.split()[0]: line.split()[1:] for line in out.splitlines() if line}
    assert float(table["loss"][0]) == pytest.approx(IRIS_OPTIMUM[0.3], rel=1e-4)
    assert [table[k][2] for k in "123"] == ["50/50", "42/50", "22/50"]


@pytest.fixture
def iris_csv(tmp_path):
    iris = pytest.importorskip("sklearn.datasets").load_iris()
    table = np.column_stack([iris.data, iris.target_names[iris.target]])
    np.savetxt(tmp_path / "iris.csv", table, "%s", ",", header="a,b,c,d,species", comments="")


def test_a_useless_classifier_comes_with_a_warning_and_a_remedy(run, iris_csv):
    code, out, err = run("classify iris.csv")
    assert (code, err.count("\n")) == (0, 1)
    assert "3 classes from column 5, 'species'" in out
    assert "warning: class 'virginica' is almost never predicted: 0 of its 50" in err
    assert "Lower --max-loss" in err


def test_the_examples_in_the_help_give_good_classifiers(run, iris_csv):
    pattern = r"cutspheres (classify iris.*)"
    lines = re.findall(pattern, run("--help")[1] + run("classify --help")[1])
    assert len(lines) == 4
    for line in lines:
        _, out, err = run(f"{line} --json")
        report = json.loads(out)
        assert (err, report["label_column"], min(report["accuracies"]) > 0.7) == ("", 5, True)


def test_scaled_weights_apply_to_the_features_of_the_file(run, tmp_path):
    X, y = iris_scale()
    raw = X * [1, 10, 100, 0.1] + [5, -3, 0, 7]
    table = np.column_stack([y, raw, np.full(len(y), 4)])
    np.savetxt(tmp_path / "t.csv", table, delimiter=";", header="k;a;b;c;d;e", comments="")
    code, out, _ = run("classify t.csv --label k --scale --json --weights w --predictions p")
    assert (code, json.loads(out)["objective"]) == (0, pytest.approx(IRIS_OPTIMUM[0.3], rel=1e-4))
    assert rows(tmp_path / "w")[0] == ["class", *"abcde", "intercept"]
    weights = np.loadtxt(tmp_path / "w", delimiter=",", skiprows=1)
    scores = table[:, 1:] @ weights[:, 1:-1].T + weights[:, -1]
    assert_allclose(scores, X @ np.reshape(json.loads(out)["x"], (3, 5))[:, :4].T, atol=1e-12)
    predictions = np.loadtxt(tmp_path / "p", delimiter=",", skiprows=1)
    assert_allclose(predictions.T, [np.arange(2, 152), y, scores.argmax(axis=1)])


def test_labels_in_flags_and_in_written_files(run, tmp_path):
    flags = "--priority-class b --max-loss =A1=0.4 --max-norm 1 --intercept"
    code, out, _ = run(f"classify small.csv {flags} --json --predictions p.csv")
    report = json.loads(out)
    assert (code, report["classes"], report["priority_class"]) == (0, ["=A1", "b"], "b")
    assert report["losses"][0] <= 0.4 + 1e-6
    assert report["losses"][1] == pytest.approx(report["objective"])
    assert rows(tmp_path / "p.csv")[1] == ["2", "'=A1", "'=A1"]


def test_impossible_limits_are_proven_and_write_nothing(run, tmp_path):
    code, out, err = run("classify small.csv --max-loss 0.01 --weights w.csv --json")
    report = json.loads(out)
    assert (code, report["status"], report["weights"]) == (0, "infeasible", None)
    assert report["message"].startswith("No classifier can meet these limits")
    assert "w.csv was not written" in err
    assert not (tmp_path / "w.csv").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("pack 1 -2", "must be positive"),
        ("pack 1 nan", "must be positive"),
        ("pack 1,5", "'1,5' is not a number"),
        ("pack absent.txt", "absent.txt: No such file"),
        ("pack 1 --centers nowhere/c.csv", "no folder"),
        ("pack small.csv --centers ./small.csv", "would overwrite"),
        ("classify small.csv --weights small.csv", "would overwrite"),
        ("classify small.csv --weights a --predictions a", "would overwrite"),
        (f"classify small.csv --weights {'w' * 300}", "too long"),
        ("classify small.csv --label size", "no column 'size'"),
        ("classify small.csv --encoding klingon", "unknown encoding"),
        ("classify small.csv --priority-class c", "no class 'c'"),
        ("classify small.csv --max-loss =A1=1", "is the priority class"),
        ("classify small.csv --max-loss much", "--max-loss must be"),
    ],
)
def test_bad_input_is_refused_before_the_solve(run, tmp_path, monkeypatch, line, message):
    monkeypatch.delattr(Training, "solve")
    monkeypatch.delattr("cutspheres.cli.pack.pack_circles")
    code, out, err = run(line)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert [path.read_text() for path in tmp_path.iterdir()] == [SMALL]
