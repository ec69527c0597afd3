"""Draws docs/images/us_macro.png, the picture of the README: `python scripts/readme_picture.py`."""

from pathlib import Path

from matplotlib.figure import Figure

import jaxecon as je


def main() -> None:
    model, data = je.examples.load("us_macro")
    fit = je.estimate(model, data, "2sls")
    span = ("2003Q1", "2007Q4")
    draws = je.stochastic_simulate(fit, data, *span, replications=20_000, variables="unemp")
    effects = je.multipliers(fit, data, *span, instruments="gov", targets="gdp", sustained=True)

    figure = Figure((9, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2, gridspec_kw={"wspace": 0.06})
    je.plot.fan(draws, history=data.loc["1998":], ax=left)
    je.plot.multipliers(effects, ax=right)
    for ax, title in ((left, "US unemployment, %: 20,000 simulations"), (right, "GDP per dollar of federal purchases")):
        ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    figure.savefig(Path(__file__).resolve().parents[1] / "docs" / "images" / "us_macro.png", dpi=150)


if __name__ == "__main__":
    main()
