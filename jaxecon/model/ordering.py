"""Orders equations into recursive parts and simultaneous blocks, each with a small feedback set.

`needs[v]` holds the variables whose current value the equation of v reads. Ties go by name, so the result does not
depend on the order in which the equations were written.
"""

import heapq
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from jaxecon.model import limits


@dataclass(frozen=True)
class Block:
    """Equations in solving order. Given values of the `feedback` variables, which come last, the rest are recursive."""

    equations: tuple[str, ...]
    feedback: tuple[str, ...] = ()

    @property
    def simultaneous(self) -> bool:
        return bool(self.feedback)

    def __len__(self) -> int:
        return len(self.equations)

    def __iter__(self) -> Iterator[str]:
        return iter(self.equations)


def order_blocks(needs: Mapping[str, Collection[str]]) -> tuple[Block, ...]:
    """The blocks in solving order, with neighbouring recursive equations gathered into one."""
    blocks: list[Block] = []
    run: list[str] = []
    for component in _components(needs):
        if len(component) == 1 and component[0] not in needs[component[0]]:
            run += component
            continue
        members = set(component)
        inner = {name: members.intersection(needs[name]) for name in sorted(component)}
        feedback = tuple(sorted(_feedback_set(inner)))
        rest = [name for (name,) in _components(_without(inner, set(feedback)))]
        blocks += [Block(tuple(run)), Block((*rest, *feedback), feedback)]
        run = []
    return tuple(block for block in (*blocks, Block(tuple(run))) if block.equations)


def _without(needs: Mapping[str, set[str]], removed: set[str]) -> dict[str, set[str]]:
    return {name: inputs - removed for name, inputs in needs.items() if name not in removed}


def _components(needs: Mapping[str, Collection[str]]) -> list[list[str]]:
    """Tarjan's strongly connected components, each after those it needs; with an explicit stack, for long chains.

    SciPy has them too, but importing its graph routines takes longer than reading and ordering most models.
    """
    index: dict[str, int] = {}
    low: dict[str, int] = {}
    pending: list[str] = []
    components = []
    for root in sorted(needs):
        calls: list[tuple[str, Iterator[str], int]] = []
        entering = None if root in index else root
        while entering is not None or calls:
            if entering is not None:
                index[entering] = low[entering] = len(index)
                calls.append((entering, iter(sorted(needs[entering])), len(pending)))
                pending.append(entering)
                entering = None
            name, inputs, height = calls[-1]
            for other in inputs:
                if other not in index:
                    entering = other
                    break
                low[name] = min(low[name], low[other])
            else:
                calls.pop()
                if calls:
                    low[calls[-1][0]] = min(low[calls[-1][0]], low[name])
                if low[name] == index[name]:
                    components.append(pending[height:])
                    low.update(dict.fromkeys(pending[height:], len(needs)))
                    del pending[height:]
    return components


def _feedback_set(needs: Mapping[str, set[str]]) -> set[str]:
    """Variables that break every loop: Levy and Low's contractions, and the busiest variable when none applies."""
    inputs = {name: set(values) for name, values in needs.items()}
    users: dict[str, set[str]] = {name: set() for name in needs}
    for name, values in needs.items():
        for other in values:
            users[other].add(name)
    chosen: set[str] = set()
    guessed: list[str] = []
    queue = sorted(needs)
    busiest: list[tuple[int, str]] = []  # a heap, in which an entry goes stale when its variable's links change

    def rank(name: str) -> tuple[int, str]:
        return -len(inputs[name]) * len(users[name]), name

    def remove(name: str, bridge: bool) -> None:
        before = inputs.pop(name) - {name}
        after = users.pop(name) - {name}
        for other in before:
            users[other].discard(name)
            users[other] |= after if bridge else set()
        for other in after:
            inputs[other].discard(name)
            inputs[other] |= before if bridge else set()
        for other in before | after:
            heapq.heappush(queue, other)

    while inputs:
        if not queue:
            _, name = entry = heapq.heappop(busiest)
            if name in inputs and entry == rank(name):
                guessed.append(name)
                chosen.add(name)
                remove(name, bridge=False)
        elif (name := heapq.heappop(queue)) not in inputs:
            continue
        elif name in inputs[name]:
            chosen.add(name)
            remove(name, bridge=False)
        elif len(inputs[name]) <= 1 or len(users[name]) <= 1:
            remove(name, bridge=True)
        else:
            heapq.heappush(busiest, rank(name))
    if len(chosen) > 2 * limits.FEEDBACK:  # too many to solve, so spare the user a search that takes quadratic time
        return chosen
    for name in reversed(guessed):  # later choices may have made a guess needless
        if not _on_loop(needs, name, chosen):
            chosen.remove(name)
    return chosen


def _on_loop(needs: Mapping[str, set[str]], start: str, removed: set[str]) -> bool:
    seen = set()
    stack = [start]
    while stack:
        for other in needs[stack.pop()]:
            if other == start:
                return True
            if other not in seen and other not in removed:
                seen.add(other)
                stack.append(other)
    return False
