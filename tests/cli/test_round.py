"""The round of the manual, and mistakes in its file."""

import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import jaxecon as je

MANUAL = (Path(__file__).parents[2] / "docs/reference/command-line.md").read_text(encoding="utf-8")
ROUND = re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1].replace("klein1.", "../k.")


def write(folder, text):
    (folder / "june").mkdir()
    (folder / "june" / "r.toml").write_text(text)


def test_the_round_of_the_manual_equals_that_in_python(folder, run, klein):
    write(folder, ROUND)
    done = run("round june/r.toml")
    assert not done.err
    base = je.Scenario(klein.fit, klein.data, 1942, 1945).extend({"time": "linear"})
    base = base.carry_residuals(periods=2, decay=0.5).condition({"y": {1942: 90}})
    more = base.derive("spending").adjust("g", by=1).hold("i", 1943, 1944)
    np.testing.assert_allclose(je.load_scenarios("june/round.json")["spending"].paths, more.paths, atol=1e-6)
    book = openpyxl.load_workbook("june/round.xlsx")
    assert book.sheetnames == ["Briefing", "Assumptions", "Why spending"]
    assert book["Briefing"]["C2"].value == pytest.approx(90)
    sections = re.findall('<section id="(.*?)"', Path("june/round.html").read_text(encoding="utf-8"))
    assert sections[:2] == ["scenarios", "attribution"]
    assert "tracking" not in sections


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("decay", "decai", "r.toml, [carry_residuals]: there is no key decai"),
        ("by = 1", 'by = "1"', "[[scenario]] 1, [[changes]] 1: by must be"),
        ('adjust = "g", ', "", "exactly one of adjust, shift, hold"),
        ("start = 1942", "", "start is missing"),
        ("start = 1942", "start = 1942Q1", "not valid TOML"),
        ('model = "../k.mdl"', 'fit = "round.json"', "it is one of the inputs"),
    ],
)
def test_a_mistake_is_located(folder, run, old, new, message):
    write(folder, ROUND.replace(old, new))
    assert message in run("round june/r.toml", 1).err


def test_a_round_says_how_to_read_a_published_table(folder, run, klein):
    flagged = klein.data.map(lambda value: f"{value} p", na_action="ignore")
    flagged.to_csv(folder / "flagged.csv")
    text = ROUND.replace("../k.csv", "../flagged.csv").split("[output]")[0]
    write(folder, text)
    assert re.search(r"r\.toml, \[read\]: .*pass flags=", run("round june/r.toml", 1).err)
    (folder / "june" / "r.toml").write_text(text + '[read]\nflags = ["p"]\n')
    assert "90.00" in run("round june/r.toml").out


def test_a_round_gives_a_sample_to_a_model_without_one(folder, run, klein):
    (folder / "m.txt").write_text("y = c(1) + c(2) * g")
    start = 'model = "../m.txt"\ndata = "../k.csv"\nstart = 1941\nend = 1941\nbriefing = { variables = "y" }\n'
    write(folder, start + 'estimate = { method = "ols" }')
    assert "give sample = [FIRST, LAST]" in run("round june/r.toml", 1).err
    (folder / "june" / "r.toml").write_text(start + "estimate = { sample = [1925, 1940] }")
    sample = klein.data.loc["1925":"1940"]
    expected = np.polyval(np.polyfit(sample["g"], sample["y"], 1), klein.data["g"].iloc[-1])
    assert f"{expected:.2f}" in run("round june/r.toml").out
