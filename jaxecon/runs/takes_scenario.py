"""Lets a verb take a scenario in place of its fit, data, range and inputs."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, Protocol, TypeVar, cast, overload, runtime_checkable

from jaxecon.errors import DataError, warn

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned", covariant=True)

CHECKED = "jaxecon.checked"  # a key of `DataFrame.attrs`: a scenario has made sure that its changes have an effect


@runtime_checkable
class ScenarioLike(Protocol):
    def _verb_arguments(self, solved: bool) -> dict[str, Any]:
        """With `solved`, the data hold the solution too, so that a run may start at any period of it."""


class Verb(Protocol[Arguments, Returned]):
    @overload
    def __call__(self, scenario: ScenarioLike, /, *args: Any, **options: Any) -> Returned: ...
    @overload
    def __call__(self, *args: Arguments.args, **options: Arguments.kwargs) -> Returned: ...


def takes_scenario(verb: Callable[Arguments, Returned]) -> Verb[Arguments, Returned]:
    """After a scenario, positional arguments are those that it does not supply, in their order."""
    parameters = inspect.signature(verb).parameters

    @functools.wraps(verb)
    def either(*args: Any, **options: Any) -> Returned:
        if not args or not hasattr(args[0], "_verb_arguments"):
            return verb(*args, **options)
        own = args[0]._verb_arguments("period" in parameters or "start" in options)
        if "given" in own and "when" in parameters and options.get("when") is None:  # a search for instruments
            warn(
                f"{verb.__name__} does not keep to the scenario's conditions, and may move their periods. To leave"
                " those as they are, pass a later start=, or when=."
            )
        own = {name: value for name, value in own.items() if name in parameters}
        if repeated := [name for name in options if name in own and name not in ("start", "end")]:
            raise DataError(f"the scenario has its own {repeated[0]}=. To change that, derive another scenario.")
        free = [name for name, p in parameters.items() if p.kind is p.POSITIONAL_OR_KEYWORD and name not in own]
        if len(args) - 1 > len(free) or not options.keys().isdisjoint(free[: len(args) - 1]):
            raise TypeError(
                f"after a scenario, {verb.__name__}() takes {', '.join(free) or 'keywords only'}, once each. The"
                " scenario supplies the data and the range."
            )
        return verb(**own | dict(zip(free, args[1:], strict=False)) | options)  # type: ignore[call-arg]

    return cast(Verb[Arguments, Returned], either)
