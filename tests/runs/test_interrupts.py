"""A signal that arrives twice, or late, does not cost the result."""

import io
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

import cutspheres as cs
from cutspheres.cli import main, report
from cutspheres.runs import interrupts
from cutspheres.runs.state import Run


def press(*_):
    signal.raise_signal(signal.SIGINT)


def press_before(monkeypatch, owner, name, number=signal.SIGINT):
    method = getattr(owner, name)

    def pressing(*args, **keywords):
        signal.raise_signal(number)
        return method(*args, **keywords)

    monkeypatch.setattr(owner, name, pressing)


@pytest.fixture(autouse=True)
def endless_burst(monkeypatch):
    monkeypatch.setattr(interrupts, "_BURST", 1e9)


def test_a_second_signal_spares_the_result(monkeypatch):
    press_before(monkeypatch, Run, "result")
    with pytest.raises(KeyboardInterrupt) as caught:
        cs.pack_circles(range(1, 13), callback=press)
    assert 12 <= caught.value.result.lower_bound < caught.value.result.radius < 78
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_signal_while_the_display_closes_spares_the_result(monkeypatch):
    class Terminal(io.StringIO):
        def write(self, text):
            return press() if text == "\n" else super().write(text)

    monkeypatch.setattr("sys.stderr", Terminal())
    with pytest.raises(KeyboardInterrupt) as caught:
        cs.pack_circles([1, 1], progress=True)
    assert caught.value.result.radius == pytest.approx(2, rel=1e-4)


def test_a_later_signal_is_a_new_one(monkeypatch):
    monkeypatch.setattr(interrupts, "_BURST", 0.0)
    with interrupts.single_interrupt():
        for _ in range(2):
            with pytest.raises(KeyboardInterrupt):
                press()


def test_a_programs_own_handler_stays():
    seen = []
    signal.signal(signal.SIGINT, lambda *_: seen.append(1))
    assert cs.pack_circles([1, 1, 1], callback=press).success
    assert seen


def test_a_solve_runs_on_any_thread():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(cs.pack_circles, [1, 1]).result().success


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_command_saves_everything_after_a_burst(monkeypatch, capsys, tmp_path, number):
    for owner, name in ((Run, "record"), (Run, "result"), (report.Report, "as_text")):
        press_before(monkeypatch, owner, name, number)
    files = tmp_path / "centers.csv", tmp_path / "run"
    assert main(["pack", *"11111111", f"--centers={files[0]}", f"--checkpoint={files[1]}"]) == 1
    assert capsys.readouterr().out.split()[1] == "interrupted"
    assert all(file.exists() for file in files)
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


def test_a_signal_during_the_output_lets_it_finish(monkeypatch, capsys):
    press_before(monkeypatch, report.Report, "as_text", signal.SIGTERM)
    assert main(["pack", "1", "1"]) == 0
    assert capsys.readouterr().out.split()[1] == "optimal"
