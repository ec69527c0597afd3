"""The memory that a Monte Carlo run needs, and the refusal of one that cannot fit."""

from collections.abc import Sequence
from typing import Any

from jaxecon.montecarlo.draws import Source
from jaxecon.runs.memory import require_memory
from jaxecon.runs.programs import core_count
from jaxecon.runs.run import Run


def draws_per_period(sources: Sequence[Source], numbers: Sequence[Any]) -> int:
    """How many numbers are drawn for one period of one replication, with the normals that are mixed to make them."""
    normals = sum(len(values) for source, values in zip(sources, numbers, strict=True) if source.kind == "mixed")
    return normals + sum(len(source.columns) for source in sources)


def replication_bytes(run: Run, draws: int) -> int:
    """While it is solved: its draws, its inputs, and its paths in and out of the engine."""
    return 8 * run.periods * (2 * draws + 4 * len(run.system.endogenous) + len(run.system.exogenous))


def require_batches(run: Run, batch: int, replications: int, draws: int) -> None:
    """Refuse a batch size of which each busy core cannot hold one."""
    at_once = min(core_count(), -(-replications // batch))
    require_memory(
        at_once * batch * replication_bytes(run, draws),
        f"batches of {batch:,} replications of {run.periods:,} periods",
        "Lower batch_size=, or leave it out.",
    )


def require_paths(replications: int, cells: int, asked: bool) -> None:
    """Refuse to keep paths that do not fit. They were `asked` for, or else the budget allows them."""
    without = "leave out keep_paths=True" if asked else "lower memory="
    require_memory(
        8 * cells * replications,
        f"the paths of {replications:,} replications, with {cells:,} values each,",
        f"Ask for fewer replications= or variables=, or {without}: statistics and quantiles need no paths.",
    )


def require_bins(cells: int, bins: int, pilot: int) -> None:
    """Refuse bins that do not fit: the total and a part for each task under way, or the pilot that places them."""
    counts = 4 * bins * (1 + 2 * core_count())
    require_memory(
        cells * max(counts, 3 * 8 * pilot),
        f"the quantiles of {cells:,} values (periods times columns), in {bins:,} bins each,",
        "Ask for fewer variables= or periods.",
    )
