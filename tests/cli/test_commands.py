"""Each command gives the published figures, or what the library call of the same name gives."""

import inspect
import io
import re
import runpy
import shlex
import socket
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import jaxecon as je
from jaxecon.cli.main import parser

ROOT = Path(__file__).resolve().parents[2]
RANGE = "--start 1940 --end 1941"
FIT, OLS = f"fit.json k.csv {RANGE}", f"k.mdl k.csv {RANGE}"
STOCHASTIC = (
    f"stochastic {FIT} --replications 50 --seed 3 --shocks r.csv 'g=uniform(-1, 1)@1941' --block 2"
    " --expressions 'growth=TSDELTAP(y)' 'y <= 80' --quantiles 0.05,0.5"
)


@pytest.fixture
def table(run):
    return lambda line: pd.read_csv(io.StringIO(run(f"{line} --output -").out))


def test_simulate_estimates_first_and_writes_the_published_paths(run):
    done = run("simulate k.mdl k.csv --method 3sls --start 1921 --end 1941 --output p.xlsx goodness_of_fit=g.csv")
    assert done.out == "Estimated 3 equations by 3sls.\nWrote p.xlsx\nWrote g.csv\n"
    paths = je.read_data("p.xlsx")
    assert paths.shape == (21, 6)
    assert_allclose(paths.iloc[0], [45.333, 1.967, 28.946, 46.200, 14.554, 184.767], rtol=2e-4)
    assert pd.read_csv("g.csv", index_col=0).loc["cn", "rmse"] == pytest.approx(4.3155, rel=2e-4)


def test_tracking_add_factors_replay_the_data(run, klein):
    run(f"tracking {FIT} --output a.csv")
    run(f"simulate {FIT} --add-factors a.csv --output p.csv --variables y,cn k --device cpu --tol 1e-10")
    assert_frame_equal(je.read_data("p.csv"), klein.data.loc["1940":, ["y", "cn", "k"]], rtol=1e-8)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("g+=1@1940", [3.6618071, 3.0178803]),
        ("g-=1", [-3.6618071, -3.6618071 - 3.0178803]),
        ("'g += 0, 2'", [0, 2 * 3.6618071]),
        ("g+=1@1941 g+=1@1941:1941", [0, 2 * 3.6618071]),
        ("'ADDFACTOR(cn)+=1@1941'", [0, 3.6618071]),
        ("'addfactor(i)=1@1941'", [0, 3.6618071]),
    ],
)
def test_a_change_has_the_effect_of_its_multiplier(table, change, expected):
    assert_allclose(table(f"simulate {OLS} --adjust {change} --compare difference")["y"], expected, atol=1e-6)


def test_changes_in_percent_to_a_level_and_on_top_of_add_factors(table, klein):
    Path("a.csv").write_text("period,cn,i\n1940,1,2\n")
    data, added = klein.data.copy(), pd.DataFrame({"cn": [1.0, 3], "i": [2.0, 0]}, klein.data.index[-2:])
    data.loc["1940":, "g"] *= 1.1
    data.loc["1941", "w1"] = 50
    expected = je.simulate(klein.fit, data, 1940, 1941, add_factors=added, exogenize={"w1": (1941, 1941)}).paths
    changes = "g+=10% w1=50@1941 'ADDFACTOR(cn)+=3@1941'"
    found = table(f"simulate {FIT} --add-factors a.csv --exogenize w1=1941 --adjust {changes}")
    assert_allclose(found.iloc[:, 1:], expected)
    assert found["w1"][1] == 50


def test_a_residual_check_and_a_comparison_in_percent(table, klein):
    found = table(f"simulate {FIT} --kind residual")
    assert_allclose(klein.data["cn"].iloc[-2:] - found["cn"].to_numpy(), klein.fit.residuals["cn"].iloc[-2:])
    assert_allclose(table(f"simulate {FIT} --exogenize cn --adjust cn+=3% --compare percent")["cn"], 3)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--method 3SLS --iterate --dof-correction yes", {"method": "3sls", "iterate": True, "dof_correction": True}),
        ("--method 2sls i=ols --components 5", {"method": {"cn": "2sls", "w1": "2sls"}, "components": 5}),
        ("--sample 1922:1940 --center-residuals", {"sample": (1922, 1940), "center_residuals": True}),
        ("--sample cn=1922:1:1940:1 --equations cn", {"sample": (1922, 1940), "equations": "cn"}),
        ("--covariance newey-west --lags 2", {"covariance": "newey-west", "lags": 2}),
        ("--method sur --restrictions 'cn.a2 = i.b2'", {"method": "sur", "restrictions": "cn.a2 = i.b2"}),
        (
            "--method liml --equations cn --instruments 1 g t 'TSLAG(p,1)' time 'TSLAG(k)'",
            {"method": "liml", "equations": "cn", "instruments": ["1", "g", "t", "TSLAG(p)", "time", "TSLAG(k)"]},
        ),
        (
            "--method 2sls --iv 'cn=1;g;t' 'cn=TSLAG(p)'",
            {"method": "2sls", "instruments": {"cn": ["1", "g", "t", "TSLAG(p)"]}},
        ),
    ],
)
def test_the_flags_of_estimation_reach_the_saved_fit(run, klein, flags, options):
    run(f"estimate k.mdl k.csv {flags} --save new.json")
    assert_frame_equal(je.load_fit("new.json").to_frame(), je.estimate(klein.model, klein.data, **options).to_frame())


def test_a_saved_fit_is_shown_as_it_is_or_partly_estimated_again(run):
    Path("fit.json").rename("fit.txt")
    assert run("estimate fit.txt k.csv").out.count(": 3SLS") == 3
    out = run("estimate fit.txt k.csv --equations cn --method ols").out
    assert (out.count(": 3SLS"), out.count("cn: OLS")) == (2, 1)


def test_chow(run, klein):
    out = run("estimate k.mdl k.csv --sample 1921:1935 --chow cn=1940 i --output chow=c.csv").out
    assert str(je.chow_test(je.estimate(klein.model, klein.data, sample=(1921, 1935)), klein.data, "cn", 1940)) in out
    assert pd.read_csv("c.csv")["equation"].tolist() == ["cn"] * 5 + ["i"] * 6


def test_stochastic_with_a_file_of_residuals_noise_expressions_and_quantiles(run, table, klein):
    run("estimate fit.json k.csv --output residuals=r.csv")
    shocks = [je.Bootstrap(klein.fit.residuals, 2), je.Noise("g", uniform=(-1, 1), start=1941)]
    texts = {"growth": "TSDELTAP(y)", "y <= 80": "y <= 80"}
    expected = je.stochastic_simulate(klein.fit, klein.data, 1940, 1941, 50, shocks, 3, expressions=texts)
    found = table(STOCHASTIC)
    assert found["variable"].tolist()[6:8] == list(texts)
    assert_allclose(found["mean"], expected.mean.to_numpy().ravel())
    assert_allclose(found["q0.05"], expected.quantile(0.05).to_numpy().ravel())


def test_a_cluster_gives_the_result_of_one_process(table, klein):
    distributed = pytest.importorskip("dask.distributed")
    je.write_data(klein.fit.residuals, "r.csv")
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        assert_frame_equal(table(f"{STOCHASTIC} --scheduler {cluster.scheduler_address}"), table(STOCHASTIC))


def test_a_scheduler_that_does_not_answer(run):
    dask = pytest.importorskip("dask")
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        closed.bind(("127.0.0.1", 0))
        err = run(f"stochastic {FIT} --scheduler tcp://127.0.0.1:{closed.getsockname()[1]}", 1).err
    assert "cannot reach a Dask scheduler at tcp://127.0.0.1" in err


def test_multipliers_are_the_published_ones(table):
    found = table(f"multipliers {OLS} --instruments g --targets y --level 0.95")
    assert_allclose(found["multiplier"], [3.6618071, 0, 3.0178803, 3.6618071], atol=1e-6)
    assert_allclose(found["upper"] - found["lower"], 2 * 1.959964 * found["std_error"], rtol=1e-6)


def test_roots_are_the_published_ones(run):
    assert "Stable" in run("roots fit.json k.csv --period 1941 --output r.csv").out
    first = pd.read_csv("r.csv").loc[0, ["modulus", "modulus_se"]]
    assert_allclose(first.astype(float), [0.8713, 0.0568], atol=1e-4)


@pytest.mark.parametrize(
    ("line", "verb", "options"),
    [
        (f"forecast {RANGE} --variables y", "forecast", {"start": 1940, "end": 1941, "variables": "y"}),
        (
            f"compare-std-errors {RANGE} --replications 20 50 --seed 2",
            "compare_std_errors",
            {"start": 1940, "end": 1941, "replications": [20, 50], "seed": 2},
        ),
        (
            f"compare-derivatives {RANGE} --instruments g --steps 1e-2 --tols 1e-8 1e-10",
            "compare_derivatives",
            {"start": 1940, "end": 1941, "instruments": "g", "steps": [1e-2], "tols": [1e-8, 1e-10]},
        ),
        (
            "multiplier-table --period 1941 --instruments g --targets y --delays 1 --adjust g+=1",
            "multiplier_table",
            {"period": 1941, "instruments": "g", "targets": ["y"], "delays": 1},
        ),
        (
            "experiment --methods ols 2sls --replications 5 --level 0.5",
            "estimator_experiment",
            {"methods": ["ols", "2sls"], "replications": 5, "level": 0.5},
        ),
    ],
)
def test_flags_become_the_arguments_of_the_verb(run, monkeypatch, line, verb, options):
    """The verbs have their own tests, and compiling each here again would take most of a minute."""
    signature, calls = inspect.signature(getattr(je, verb)), []

    def stand_in(*args, **named):
        signature.bind(*args, **named)
        calls.append({key: value for key, value in named.items() if key not in ("fit", "data")})
        return pd.DataFrame({"name": ["a"], "value": [1.5]})

    monkeypatch.setattr(je, verb, stand_in)
    name, flags = line.split(" ", 1)
    assert run(f"{name} fit.json k.csv {flags} --output -").out == "name,value\na,1.5\n"
    lists = {key: [value] if isinstance(value, str) else value for key, value in options.items()}
    assert calls == [{key: str(value) if key in ("start", "end", "period") else value for key, value in lists.items()}]


def test_target_gives_the_published_instruments_and_the_data_that_reach_them(run, table):
    Path("t.csv").write_text("year,cn,y\n1940,66,77\n1941,78,98\n")
    run("estimate k.mdl k.csv --save ols.json")
    outputs = "instruments=i.csv data=d.csv add_factors=a.csv"
    run(f"target ols.json k.csv --targets t.csv --instruments w2 g --output {outputs}")
    assert_allclose(je.read_data("i.csv"), [[7.4043079, 16.1026871], [9.3279259, 22.6516347]], rtol=1e-7)
    assert_allclose(table(f"simulate ols.json d.csv {RANGE} --add-factors a.csv")[["cn", "y"]], [[66, 77], [78, 98]])


def test_optimize_stops_at_a_bound_and_a_constraint(run, klein):
    flags = "--maximize y --instruments g=0:20 --constraints 'g - t <= 10' --starts 1"
    assert "Converged" in run(f"optimize {FIT} {flags} --output instruments=i.csv").out
    assert_allclose(je.read_data("i.csv")["g"], np.minimum(20, klein.data["t"].iloc[-2:] + 10), rtol=1e-5)


def test_examples_are_listed_and_copied_but_never_over_other_files(run):
    assert re.search("klein1 +6 equations", run("examples").out)
    run("examples klein1 a/b")
    assert Path("a/b/klein1.mdl").read_bytes() == Path("k.mdl").read_bytes()
    assert "there already" in run("examples klein1 a/b").out
    Path("klein1.csv").write_text("mine")
    assert "nothing was copied" in run("examples klein1", 1).err
    assert (Path("klein1.csv").read_text(), Path("klein1.mdl").exists()) == ("mine", False)


def test_report_gets_the_fit_and_its_flags(run, monkeypatch, klein):
    signature, calls = inspect.signature(je.report), []

    def stand_in(*args, **named):
        calls.append(signature.bind(*args, **named))
        return SimpleNamespace(failures={"Roots": "it has leads.", "Tracking": "give add_factors=."})

    monkeypatch.setattr(je, "report", stand_in)
    done = run(f"report {OLS} --method 3sls --variables y --replications 50 --title Mine --output r.html")
    fit, _, path, *rest = calls[0].arguments.values()
    assert_frame_equal(fit.to_frame(), klein.fit.to_frame())
    assert (path, sorted(map(str, rest))) == ("r.html", ["1940", "1941", "50", "Mine", "['y']"])
    assert done.out == "Estimated 3 equations by 3sls.\nWrote r.html\n"
    assert done.err.splitlines() == [
        "jaxecon: warning: the section Roots was not computed: it has leads.",
        "jaxecon: warning: the section Tracking was not computed: give --add-factors.",
    ]


@pytest.mark.parametrize("name", ["stochastic-simulate", "tracking-add-factors", "estimator-experiment"])
def test_the_names_of_the_library_are_commands_too(run, name):
    (short,) = {"stochastic", "tracking", "experiment"}.intersection(name.split("-"))
    assert callable(getattr(je, name.replace("-", "_")))
    assert run(f"{name} --help").out == run(f"{short} --help").out


def test_optimize_passes_on_anticipation_and_the_limit_of_iterations(run, monkeypatch):
    signature, calls = inspect.signature(je.optimize), []

    def stand_in(**named):
        calls.append(signature.bind(**named).arguments)
        raise je.SolveError("it needs more max_iterations=.")

    monkeypatch.setattr(je, "optimize", stand_in)
    done = run(f"optimize {FIT} --maximize y --instruments g --replications 4 --anticipated --max-iterations 7", 1)
    assert (calls[0]["anticipated"], calls[0]["max_iterations"]) == (True, 7)
    assert "more --max-iterations." in done.err


def test_the_commands_of_the_demo_and_the_manual_parse_and_every_flag_is_in_the_manual():
    page = (ROOT / "docs" / "reference" / "command-line.md").read_text(encoding="utf-8")
    lines = re.findall(r"^jaxecon (.*)", page.replace("\\\n", ""), re.MULTILINE)
    for line in lines + [line for line, _ in runpy.run_path(ROOT / "scripts" / "demo.py")["STEPS"]]:
        assert parser().parse_args(shlex.split(line, comments=True)).run
    for name, command in parser()._subparsers._group_actions[0].choices.items():
        assert f"`{name}`" in page
        assert [flag for flag in command.flags if not re.search(rf"{flag}(?![\w-])", page)] == []
        assert f"usage: {command.prog} " in command.format_help()
