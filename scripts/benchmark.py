"""Times jaxecon beside its peers on the reference models, checks that results agree, and prints Markdown tables.

    python scripts/benchmark.py [--only WORD ...] [--device gpu] [--cases FOLDER]

Each piece of work runs in a process of its own. The peers are installed from PyPI under build/, with Python 3.12.
Run it with Python 3.12 too. Without the reference models, it runs growth.py on generated ones.
"""

import argparse
import functools
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from modelflow_text import modelflow_text

import jaxecon as je

HERE = Path(__file__).resolve().parent
PACKAGES = {"bimets": ["bimets"], "modelflow": ["modelflowib", "numba"]}


class Contest(NamedTuple):
    """`allowed` bounds the largest gap over the largest value of its column, or is None if results differ in kind."""

    title: str
    work: str
    side: str
    against: str
    target: float
    allowed: float | None


CONTESTS = [
    Contest("FRB/US, 1,000 replications", "replications", "bimets", "replications", 70, 1e-6),
    Contest("FRB/US, one more scenario", "scenario", "bimets", "scenario", 100, 1e-6),
    Contest("FRB/US, one more scenario", "scenario", "modelflow", "scenario", 3, 1e-6),
    Contest("World Bank's Türkiye, one more scenario", "world bank", "modelflow", "world bank", 5, 1e-6),
    Contest(
        "FRB/US, 96 by 120 multipliers", "multipliers", "bimets", "multipliers", 30, 1e-2
    ),  # the peer's are differences
    Contest("FRB/US with leads, 9 quarters", "leads", "bimets", "leads", 10, 1e-6),
    Contest("Klein I, 100,000 replications", "klein", "bimets", "klein", 10, 5e-2),  # the draws differ
    Contest("MARTIN, estimation by OLS", "estimation", "bimets", "estimation", 1, 1e-6),
    Contest("MARTIN, standard errors of multipliers", "errors", "jaxecon", "central", 10, 1e-2),
    Contest("MARTIN, standard errors of multipliers", "errors", "jaxecon", "forward", 10, 1e-1),
    Contest("FRB/US, replications on two cores", "two cores", "jaxecon", "one core", 1.8, 1e-9),
    Contest("FRB/US, attribution to 284 add-factors", "attribution", "jaxecon", "one by one", 10, 2e-2),
    Contest("FRB/US, gradient in 11,360 add-factors", "gradient", "jaxecon", "loss", 0.1, None),
]
ALONE = {
    "roots": "MARTIN, roots with standard errors",
    "forecast": "MARTIN, 12-quarter forecast with intervals",
    **{f"{count} quarters": f"FRB/US with leads, {count} quarters" for count in (60, 120, 240)},
    "million": "FRB/US, 1,000,000 replications",
}


class Bench:
    def __init__(self, options: argparse.Namespace, folder: Path) -> None:
        self.options = options
        self.folder = folder
        self.environment = os.environ | {"BENCHMARK_DEVICE": options.device or "", "XDG_CACHE_HOME": f"{folder}/cache"}
        self.environment["JAXECON_CACHE"] = "off"  # so that a first call is a first call
        self.measure = functools.cache(self._measure)
        (folder / "frbus.frm").write_text(modelflow_text(je.read_model(options.cases / "frbus" / "model.mdl")))

    def python(self, side: str) -> str:
        if side == "jaxecon" or getattr(self.options, side):
            return getattr(self.options, side, sys.executable)
        home = HERE.parent / "build" / side
        if not (home / "ready").exists():
            subprocess.run([self.options.python312, "-m", "venv", home], check=True)
            subprocess.run([home / "bin" / "python", "-m", "pip", "install", "--quiet", *PACKAGES[side]], check=True)
            (home / "ready").touch()
        return str(home / "bin" / "python")

    def seconds(self, *command: Any, cached: bool = False) -> float:
        environment = self.environment | {"JAXECON_CACHE": "on"} if cached else self.environment
        began = time.perf_counter()
        subprocess.run(command, check=True, cwd=self.folder, env=environment, stdout=subprocess.DEVNULL)
        return time.perf_counter() - began

    def command(self, side: str, work: str, seconds: float) -> list[Any]:
        return [self.python(side), HERE / f"side_{side}.py", work, self.options.cases, "found.npz", str(seconds)]

    def _measure(self, side: str, work: str, turn: int) -> dict[str, Any]:
        self.seconds(*self.command(side, work, 0 if work in ("million", "novelty") else 2))
        return dict(np.load(self.folder / "found.npz"))

    def contest(self, contest: Contest) -> tuple[str, bool]:
        sides = ("jaxecon", contest.work), (contest.side, contest.against)
        turns = [[self.measure(*side, turn) for side in sides] for turn in range(self.options.turns)]
        ours, theirs = (min(runs, key=lambda run: run["best"]) for runs in zip(*turns, strict=True))
        gap = "", True
        if contest.allowed is not None:
            size = abs(ours["result"]).max(axis=-2 if ours["result"].ndim > 1 else 0, keepdims=True)
            largest = (abs(ours["result"] - theirs["result"]) / (1 + size)).max()
            gap = f"{largest:.0e}" + " DISAGREES" * (not largest <= contest.allowed), largest <= contest.allowed
        ratio = theirs["best"] / ours["best"]
        rival = contest.side + f", {contest.against}" * (contest.against != contest.work)
        cells = [contest.title, f"{ours['first']:.2g}", f"{ours['best']:.3g}", rival, f"{theirs['best']:.3g}"]
        return row(*cells, f"{ratio:.3g}", judged(contest.target, ratio >= contest.target), gap[0]), gap[1]

    def morning(self) -> bool:
        """Whole processes, from their start to their exit."""

        def process(side: str, cached: bool) -> tuple[float, np.ndarray]:
            seconds = self.seconds(*self.command(side, "morning", 0), cached=cached)
            return seconds, np.load(self.folder / "found.npz")["result"]

        times = []
        gap = 0.0
        for _ in range(self.options.turns):
            shutil.rmtree(self.folder / "cache", ignore_errors=True)
            seconds, results = zip(*(process(side, True) for side in ("bimets", "jaxecon", "jaxecon")), strict=True)
            times.append(seconds)
            gap = max(gap, abs(np.array(results) / results[0] - 1).max())
        peer, cold, warm = np.min(times, axis=0)
        header("A morning's work on FRB/US", "jaxecon (s)", "bimets (s)", "Times as fast", "Target", "Largest gap")
        for title, own, target in (("Nothing cached", cold, 2), ("In a second process", warm, 4)):
            cells = f"{own:.3g}", f"{peer:.3g}", f"{peer / own:.3g}", judged(target, peer / own >= target), f"{gap:.0e}"
            print(row(title, *cells), flush=True)
        return gap < 1e-3  # the peer's multipliers are differences

    def novelty(self) -> None:
        extra = self.measure("jaxecon", "novelty", 0)["result"]
        header("A new horizon and new lists", "Calls", "Median", "Nine in ten", "Most", "Target")
        found = np.quantile(extra, [0.5, 0.9, 1])
        cells = str(len(extra)), *(f"{seconds:.3f}" for seconds in found), judged(0.1, found[1] <= 0.1)
        print(row("Seconds more than a repeat", *cells), flush=True)


def judged(target: float, met: bool) -> str:
    return f"{target:g}" + " (missed)" * (not met)


def row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def header(*cells: str) -> None:
    print(f"\n{row(*cells)}\n{row(*['---'] * len(cells))}", flush=True)


def main() -> int:
    import jax

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    works = list(dict.fromkeys([*(contest.work for contest in CONTESTS), "morning", "novelty", *ALONE]))
    parser.add_argument("--only", nargs="+", choices=works, default=works, metavar="WORK", help=", ".join(works))
    parser.add_argument("--cases", type=lambda text: Path(text).resolve(), default=HERE.parents[1] / "shared" / "cases")
    parser.add_argument("--turns", type=int, default=2, help="how often the sides alternate; the best time counts")
    parser.add_argument("--device", help="cpu or gpu; by default JAX's own choice")
    parser.add_argument("--python312", default="python3.12", help="the interpreter that makes the peers' environments")
    for side in PACKAGES:
        parser.add_argument(f"--{side}", metavar="PYTHON", help="an interpreter that already has this peer")
    options = parser.parse_args()
    if not (options.cases / "frbus").is_dir():
        print(
            f"The reference models are not in {options.cases}, so these are generated ones, without peers.", flush=True
        )
        device = ["--device", options.device] * bool(options.device)
        return subprocess.run([sys.executable, HERE / "growth.py", "--model", "us_macro", *device]).returncode
    print(f"Python {platform.python_version()}, JAX {jax.__version__}, {os.cpu_count()} cores, {platform.machine()}")
    agreed = True
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(options, Path(folder))
        header(
            "Work", "First call (s)", "Then (s)", "Against", "Its time (s)", "Times as fast", "Target", "Largest gap"
        )
        for contest in (contest for contest in CONTESTS if contest.work in options.only):
            line, agrees = bench.contest(contest)
            print(line, flush=True)
            agreed &= agrees
        if "morning" in options.only:
            agreed &= bench.morning()
        if "novelty" in options.only:
            bench.novelty()
        header("Work", "First call (s)", "Then (s)", "Peak memory (MB)")
        for work, title in {"errors": "MARTIN, multipliers with standard errors", **ALONE}.items():
            if work in options.only:
                found = bench.measure("jaxecon", work, 0)
                then = f"({found['result']:.0f} failed)" if work == "million" else f"{found['best']:.3g}"
                print(row(title, f"{found['first']:.3g}", then, f"{found['megabytes']:.0f}"), flush=True)
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main())
