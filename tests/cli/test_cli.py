"""What every command shares, tried through ``cutspheres solve``."""

import importlib.metadata
import json
import os
import signal
import subprocess
import sys

import pytest
from support.nl_files import INFEASIBLE, LARGEST_PRODUCT, nl_text, spread_points

from cutspheres.cli import main

COMMAND = [sys.executable, "-m", "cutspheres"]


@pytest.fixture
def solve(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def solve(text, *flags):
        (tmp_path / "model.nl").write_text(text)
        code = main(["solve", "model.nl", "--time-limit", "20", *flags])
        return code, *capsys.readouterr()

    return solve


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_json_is_in_the_models_own_sense(solve):
    code, out, err = solve(LARGEST_PRODUCT, "--json")
    answer = strict_json(out)
    assert (code, err, answer["status"], answer["sense"]) == (0, "", "optimal", "maximize")
    assert answer["objective"] == pytest.approx(2.25, rel=1e-4)
    assert 2.25 <= answer["bound"] <= answer["objective"] * (1 + 1e-4)
    assert answer["x"] == pytest.approx([1.5, 1.5], abs=0.02)
    assert answer["seconds"] > 0


def test_an_unbounded_model_is_reported_but_is_no_success(solve):
    code, out, err = solve(nl_text("v0", ["2 1"], maximize=True), "--json")
    answer = strict_json(out)
    assert (code, answer["status"], answer["bound"]) == (2, "unbounded", None)
    assert answer["x"][0] >= 1
    assert "v0 rises" in answer["message"]
    assert "unbounded" in err


def test_proven_infeasibility_is_a_success_with_nulls(solve):
    code, out, _ = solve(INFEASIBLE, "--json")
    answer = strict_json(out)
    assert (code, answer["status"]) == (0, "infeasible")
    assert answer["objective"] is answer["bound"] is answer["x"] is None


@pytest.mark.parametrize(
    ("flag", "status"), [("--time-limit", "time_limit"), ("--maxiter", "iteration_limit")]
)
def test_early_stop_exits_with_1(solve, flag, status):
    code, out, _ = solve(LARGEST_PRODUCT, "--json", flag, "0")
    answer = strict_json(out)
    assert (code, answer["status"]) == (1, status)
    assert answer["bound"] is None or answer["bound"] >= 2.25


def test_summary_names_the_variables_and_keeps_them_text(solve, tmp_path):
    (tmp_path / "model.col").write_text("größe\n\x1b[2Jy\n", encoding="utf-8")
    _, out, _ = solve(LARGEST_PRODUCT)
    rows = {line.split()[0]: line.split()[1:] for line in out.splitlines() if line}
    assert rows["status"][0] == "optimal"
    assert float(rows["upper"][1]) >= 2.25
    assert float(rows["größe"][0]) == pytest.approx(1.5, abs=0.02)
    assert r"\x1b[2Jy" in rows


def test_progress_of_a_maximisation_keeps_its_sign(solve):
    _, out, err = solve(LARGEST_PRODUCT, "--progress", "--json")
    assert strict_json(out)["status"] == "optimal"
    assert "best 2.2" in err
    assert "bound 2.25" in err


@pytest.mark.parametrize(("flags", "shown"), [([], True), (["--no-progress"], False)])
def test_progress_is_on_at_a_terminal(solve, monkeypatch, flags, shown):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert ("bound" in solve(INFEASIBLE, *flags)[2]) == shown


def test_flags_become_settings(solve, monkeypatch):
    seen = []

    def note(problem, settings, started):
        seen.append(settings)
        raise ValueError

    monkeypatch.setattr("cutspheres.cli.solve.solve", note)
    flags = (
        "--method inexact --rtol 0.1 --atol 0.2 --feastol 0.3 --maxiter 1e3 --seed 7 --epsilon 3 "
        "--delta 4 --max-cuts 50 --start-level -6 --lift 2 0.27 --backend gurobi"
    )
    solve(LARGEST_PRODUCT, *flags.split())
    (settings,) = seen
    assert (settings.rtol, settings.atol, settings.feastol) == (0.1, 0.2, 0.3)
    assert (settings.method, settings.maxiter, settings.time_limit) == ("inexact", 1000, 20)
    assert settings.rng.bit_generator.seed_seq.entropy == 7
    assert settings.options == {
        "epsilon": 3,
        "delta": 4,
        "max_cuts": 50,
        "start_level": -6,
        "lift": (2, 0.27),
        "backend": "gurobi",
    }


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "COMMAND"),
        ("sovle model.nl", "'sovle'"),
        ("solve", "MODEL.nl"),
        ("solve missing.nl", "missing.nl"),
        ("solve model.nl --frobnicate", "--frobnicate"),
        ("solve model.nl --time 3", "--time"),
        ("solve model.nl --time-limit soon", "'soon'"),
        ("solve model.nl --time-limit nan", "time_limit"),
        ("solve model.nl --maxiter 1.5", "whole number"),
        ("solve model.nl --maxiter inf", "whole number"),
        (f"solve model.nl --maxiter {'9' * 400}", "whole number"),
        ("solve model.nl --workers 0", "workers"),
        ("solve model.nl --seed -1", "--seed"),
        ("solve model.nl --method simplex", "branch-and-cut"),
        ("solve model.nl --epsilon 1", "--epsilon needs --method"),
        ("solve model.nl --plot nowhere/bounds.png", "no folder nowhere"),
        ("solve model.nl --plot .", "is a folder"),
        ("solve model.nl --plot bounds.docx", "--plot"),
    ],
    ids=lambda value: value[:40],
)
def test_bad_input_gets_one_line(tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.nl").write_text(LARGEST_PRODUCT)
    assert main(words.split()) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("cutspheres: error: ")
    assert cause in err


def test_missing_bound_names_the_variable(solve):
    code, _, err = solve(nl_text("o2 v0 v1", ["0 -1 1", "3"]))
    assert code == 2
    assert "variable v1" in err


def test_plot(solve, tmp_path):
    pytest.importorskip("matplotlib")
    assert solve(LARGEST_PRODUCT, "--plot", "bounds.svg")[0] == 0
    assert "upper bound" in (tmp_path / "bounds.svg").read_text()


def test_plot_without_matplotlib_fails_before_the_solve(solve, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.backend_bases", None)
    code, out, err = solve(LARGEST_PRODUCT, "--plot", "bounds.png")
    assert (code, out) == (2, "")
    assert "needs matplotlib" in err


@pytest.mark.parametrize(
    ("error", "message"),
    [(MemoryError, "error: out of memory"), (KeyboardInterrupt, "interrupted")],
)
def test_stop_without_a_result_is_tidy(solve, monkeypatch, error, message):
    def fail(path):
        raise error

    monkeypatch.setattr("cutspheres.cli.solve.read_nl", fail)
    assert solve(LARGEST_PRODUCT) == (1, "", f"cutspheres: {message}\n")


@pytest.mark.parametrize("command", ["", "pack", "classify", "solve"])
def test_help_has_examples(capsys, command):
    assert main([*command.split(), "--help"]) == 0
    assert f"examples:\n  cutspheres {command}" in capsys.readouterr().out


def test_version(capsys):
    assert main(["-v"]) == 0
    assert capsys.readouterr().out == f"cutspheres {importlib.metadata.version('cutspheres')}\n"


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_prints_the_best_point_and_bound(tmp_path):
    pytest.importorskip("pyomo")
    path = str(tmp_path / "model.nl")
    spread_points(12).write(path)
    # A shell starts background jobs with SIGINT ignored, and a pipe is redrawn only rarely.
    script = (
        "import signal, sys, cutspheres.cli;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        "sys.stderr.isatty = lambda: True;"
        "sys.exit(cutspheres.cli.main())"
    )
    words = [sys.executable, "-c", script, "solve", path, "--json", "--time-limit", "60"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        next(line for line in run.stderr if "best" in line and "none" not in line)
        run.send_signal(signal.SIGINT)
        out, err = run.communicate()
    answer = strict_json(out)
    assert (run.returncode, answer["status"], len(answer["x"])) == (1, "interrupted", 25)
    assert 0 <= answer["objective"] < answer["bound"]
    assert "Traceback" not in err


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
def test_closed_pipe_is_silent(tmp_path):
    (tmp_path / "model.nl").write_text(LARGEST_PRODUCT)
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        words = [*COMMAND, "solve", str(tmp_path / "model.nl"), "--time-limit", "20"]
        run = subprocess.run(words, stdout=pipe, stderr=subprocess.PIPE, check=False)
    assert (run.returncode, run.stderr) == (1, b"")
