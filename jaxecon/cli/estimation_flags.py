"""From the flags of estimation, which may be for all equations or for some, to the arguments of `estimate`."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from jaxecon.cli import values
from jaxecon.cli.options import ESTIMATION, Args, given
from jaxecon.errors import DataError, listing, warn

if TYPE_CHECKING:
    from jaxecon.model.model import Model

_INSTRUMENTED = ("2sls", "liml", "3sls", "fiml")


def estimation_arguments(args: Args, model: "Model") -> dict[str, Any]:
    """The arguments of `estimate`."""
    method = _by_equation(args, model, "--method", args.method, lambda texts: _one("--method", texts).lower())
    # Instruments for all equations are meant for those whose method takes any.
    instrumented = [name for name in method if method[name] in _INSTRUMENTED] if isinstance(method, dict) else None
    options = given(args, *ESTIMATION) | {
        "method": method,
        "sample": _by_equation(args, model, "--sample", _sample_words(args.sample), _sample),
        "instruments": _by_equation(args, model, "--iv", args.iv, list, instrumented),
        "start_values": values.numbers_by_name("--start-values", args.start_values),
        "dof_correction": values.yes(args.dof_correction),
    }
    if args.ar_method == "exact" and args.ar_covariance == "conditional":
        warn("--ar-covariance conditional has no effect: that of --ar-method exact is always joint.")
    return {name: value for name, value in options.items() if value is not None and name != "iv"}


def _by_equation(
    args: Args,
    model: "Model",
    flag: str,
    texts: Sequence[str] | None,
    convert: Callable[[list[str]], Any],
    takers: list[str] | None = None,
) -> Any:
    """A value for all equations (or all `takers`), values for some, or both."""
    from jaxecon.model.model import fold_case

    groups: dict[str | None, list[str]] = {}
    for name, value in map(values.named, texts or ()):
        groups.setdefault(fold_case(model, name), []).append(value)
    found = {name: convert(group) for name, group in groups.items()}
    shared = found.pop(None, None)
    chosen = fold_case(model, getattr(args, "equations", None))
    if chosen and (others := [name for name in found if name not in chosen]):
        raise DataError(f"{flag} names {others[0]}, which is not among --equations.")
    if not found or not shared:
        return found or shared
    names = takers or [name for name in model.behavioral if not chosen or name in chosen]
    return dict.fromkeys(names, shared) | found


def _one(flag: str, texts: list[str]) -> str:
    if len(texts) > 1:
        raise DataError(f"{flag} takes one value for an equation, not {listing(texts)}. Write EQUATION=VALUE.")
    return texts[0]


def _sample_words(texts: Sequence[str] | None) -> list[str]:
    """Commas separate as spaces do, although cn=1929:1941,1947:1964 looks like one equation's sample."""
    found = []
    for text in texts or ():
        words = [word.strip() for word in text.split(",") if word.strip()] or [text]
        name = values.named(words[0])[0]
        if name and (shared := [word for word in words if values.named(word)[0] is None]):
            part = shared[0]
            warn(f"--sample {text}: {part} is for the other equations. For a part of {name}'s, write {name}={part}.")
        found += words
    return found


def _sample(texts: list[str]) -> values.Span | list[values.Span]:
    spans = [values.span("--sample", text, single=False) for text in texts]
    return spans if spans[1:] else spans[0]
