"""The entry point. Nothing heavy is imported until a command needs it, so that --help answers at once."""

import _thread
import contextlib
import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Sequence
from types import FrameType
from typing import Any, NoReturn

import jaxecon as je
from jaxecon import cache
from jaxecon.cli import analysis, check, documents, estimation, policy, simulation
from jaxecon.cli import round as rounds
from jaxecon.cli.messages import in_flags, tell
from jaxecon.cli.options import FlagParser
from jaxecon.errors import JaxeconError

FAILED = 1
INTERRUPTED = 130
PIPE_CLOSED = 141


def parser() -> FlagParser:
    root = FlagParser(
        prog="jaxecon",
        description="Estimate, simulate and analyse simultaneous-equation econometric models.",
        epilog="To begin: jaxecon examples klein1. For the options of a command: jaxecon COMMAND --help.",
    )
    root.add_argument("--version", action="version", version=f"jaxecon {je.__version__}")
    commands = root.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (check, estimation, simulation, analysis, policy, rounds, documents):
        module.add_commands(commands)
    return root


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and give its exit status. Without `argv` the process is taken to be the command's own."""
    if argv is None:
        _tune_process()
    try:
        status = _run(sys.argv[1:] if argv is None else argv)
        if sys.stdout is not None:
            sys.stdout.flush()
        return status
    except BrokenPipeError:
        _drop_output()
        return PIPE_CLOSED
    except (KeyboardInterrupt, Exception) as error:
        if _is_interrupt(error):
            if argv is None:
                _leave()
            return INTERRUPTED
        if not isinstance(error, JaxeconError | OSError | MemoryError) and "RESOURCE_EXHAUSTED" not in str(error):
            raise
        if isinstance(error, OSError):
            _drop_output()
        memory = "out of memory. Ask for fewer periods, variables or replications."
        tell("error", str(error) if isinstance(error, JaxeconError | OSError) else memory)
        return FAILED
    finally:
        if argv is None:
            gc.freeze()  # or the interpreter searches all of JAX for cycles on its way out


def _run(argv: Sequence[str]) -> int:
    try:
        args, unknown = parser().parse_known_args(argv or ["--help"])
        if unknown:
            args.parser.refuse(unknown)
    except SystemExit as stop:
        return int(stop.code or 0)
    flags = {flag[2:].replace("-", "_"): flag for flag in args.parser.flags}
    with in_flags(flags), cache.switched_off() if getattr(args, "no_cache", False) else contextlib.nullcontext():
        args.run(args)
    return 0


def _tune_process() -> None:
    # Imports and tracing make many objects and little garbage, and the collector would keep walking them.
    gc.set_threshold(100_000)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.unraisablehook = _repeat_interrupt
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a job in the background ignores the signal
        with contextlib.suppress(ValueError):  # only the main thread may set it
            signal.signal(signal.SIGINT, _interrupt)


def _interrupt(_: int, frame: FrameType | None) -> None:
    """Raise KeyboardInterrupt, so that files are tidied; but an extension module that is loading may abort on it."""
    while frame is not None and frame.f_code is not main.__code__:
        if frame.f_code.co_filename == "<frozen importlib._bootstrap>":
            _leave()
        frame = frame.f_back
    if frame is None:  # the command is over, and nothing would catch it
        _leave()
    raise KeyboardInterrupt


def _leave() -> NoReturn:
    """End the process at once. XLA goes on compiling in other threads, which crash if Python shuts down under them."""
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        os._exit(INTERRUPTED)


def _repeat_interrupt(lost: Any) -> None:
    """Ctrl-C is lost when it lands in a finaliser or in JAX's callback of the collector, so it is sent again."""
    if isinstance(lost.exc_value, KeyboardInterrupt):
        threading.Timer(0.02, _thread.interrupt_main, [signal.SIGINT]).start()
    else:
        sys.__unraisablehook__(lost)


def _is_interrupt(error: BaseException | None) -> bool:
    """An extension module that is interrupted while it loads reports an ImportError."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _drop_output() -> None:
    """Python flushes once more as it exits, and would complain of an output that takes nothing."""
    try:
        sys.stdout.flush()
    except OSError:
        with contextlib.suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
