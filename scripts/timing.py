"""Runs one piece of work in a process of its own, and saves its result, times and memory. It needs NumPy alone."""

import resource
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

Work = Callable[[], Any]

INSTRUMENTS = ["rffintay", "eco", "egfe", "poilr", "trp"]
TARGETS = ["xgdp", "lur", "picxfe", "rff"]
# A morning's work on FRB/US: the end of each scenario, and the (instruments, targets) of each question.
ENDS = [(2045, 4), (2042, 4), (2043, 2), (2044, 3)]
QUESTIONS = [(["rffintay", "eco"], ["xgdp", "lur"]), (["egfe"], ["xgdp", "picxfe", "rff"])]
WORLD_BANK = "formats/mfmod_turkiye/tur.pcim"  # beside the folder of cases


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def measured(work: Work, seconds: float = 2.0) -> tuple[Any, float, float]:
    """The result, the time of the first call, and the least time of those that follow within `seconds`."""
    times: list[float] = []
    while len(times) < (3 if seconds else 1) or (sum(times[1:]) < seconds and len(times) < 200):
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return result, times[0], min(times[1:] or times)


def serve(works: Mapping[str, Callable[[Path], Work]]) -> None:
    """The command line of a side: WORK CASES OUTPUT SECONDS. Reading and preparing are not timed."""
    name, cases, output, seconds = sys.argv[1:]
    result, first, best = measured(works[name](Path(cases)), float(seconds))
    np.savez(output, result=np.asarray(result, float), first=first, best=best, megabytes=peak_megabytes())


def frbus_shocks(cases: Path) -> tuple[np.ndarray, list[str]]:
    """The shocks of the headline run, as [replication, period, equation], and their equations."""
    import pandas as pd

    history = pd.read_csv(cases / "frbus" / "historical_shocks.csv", index_col=0)
    draws = pd.read_csv(cases / "frbus" / "draws.csv", header=None).to_numpy()[-1000:, -24:].astype(int)
    return (history - history.mean()).to_numpy()[draws], list(history.columns)
