import csv
import json
import math

import pytest

from tests.commands.test_cli import symsde  # noqa: F401
from tests.export.typeset import assert_compiles, needs_tex

HEAD = """import sympy as sp, symsde as ss
from symsde import dt
I, lam = sp.symbols("I lambda", positive=True)
dB = ss.brownian("B")
"""
DECAY = "m = ss.Model({I: -lam*I*dt}, values={lam: 2}, initial={I: 1})"
DELAY = "m = ss.Model({I: I*(1 - ss.delayed(I, 1))*dt + 0.1*I*dB}, initial={I: 1})"
DATA = """rain = ss.Series([0, 1, 3], [1, 2, 1], name="rain")
m = ss.Model(
    {I: I*(rain - ss.delayed(I, 0.5))*dt + 0.1*I*dB},
    initial={I: 1},
    impulses=[ss.Impulse({I: -I/2}, when=I >= 1.5)],
)"""


@pytest.fixture
def run(symsde, tmp_path):  # noqa: F811
    def call(command, model, *words):
        (file := tmp_path / "model.py").write_text(HEAD + model)
        code, out, err = symsde(command, file, *words)
        assert code == 0, err
        return out

    return call


def test_the_time_of_a_stop_in_each_format(run):
    words = "simulate", DECAY, "-T", 1, "--paths", 2, "--backend", "numpy", "--tolerance", 1e-4
    stop, halved = ("--stop", "lambda*I < 1"), pytest.approx(math.log(2) / 2, abs=0.01)
    data = json.loads(run(*words, *stop, "--json"))
    assert (data["tolerance"], data["stop"]["share"]) == (1e-4, 1)
    assert data["stop"]["times"] == [halved, halved]
    assert data["stop"]["interval"] == pytest.approx([0.025**0.5, 1])
    assert "2 of 2 paths" in run(*words, *stop)
    rows = list(csv.DictReader(run(*words, *stop, "--csv").splitlines()))
    assert float(rows[0]["stopped_at"]) == halved
    rows = list(csv.DictReader(run(*words, *stop, "--csv", "--no-paths").splitlines()))
    assert next(float(row["t"]) for row in rows if float(row["share_stopped"])) == halved
    assert "stop" not in run(*words, "--json") + run(*words, "--csv") + run(*words)


def test_json_is_valid_where_no_path_stops(run):
    out = run("simulate", DECAY, "-T", 1, "--backend", "numpy", "--stop", "I > 2", "--json")
    stop = json.loads(out, parse_constant=pytest.fail)["stop"]
    assert (stop["share"], stop["times"], stop["time_among_stopped"]) == (0, [None], None)


def test_commands_say_what_the_theory_leaves_out(run):
    assert json.loads(run("simulate", DATA, "--backend", "numpy", "--json"))["T"] == 3
    verdict = json.loads(run("thresholds", DATA, "--json"))["verdict"]
    assert not verdict["decided"]
    assert verdict["reason"]
    assert "not derived" in run("latex", DATA)
    assert "because of the delay in $I(t - 1)$" in run("latex", DELAY, "--part", "theorem")
    assert "equilibrium with only I present is not derived" in run("thresholds", DELAY)


@needs_tex
def test_a_report_ends_where_the_data_do(run, tmp_path):
    run(
        "report",
        DATA,
        "--out",
        tmp_path,
        "-T",
        50,
        "--dt",
        0.02,
        "--paths",
        5,
        "--backend",
        "numpy",
    )
    assert "ends where the data do, at $t = 3$" in (tmp_path / "report.tex").read_text()
    assert_compiles(tmp_path / "report.tex")
