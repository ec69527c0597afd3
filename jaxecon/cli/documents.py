"""`report` and `examples`."""

import os
from pathlib import Path
from typing import Any

import jaxecon as je
from jaxecon.cli.inputs import CommandInputs
from jaxecon.cli.options import COUNT, NAMES, Args, command, given, verb
from jaxecon.cli.outputs import check_destinations
from jaxecon.errors import DataError, suggest, warn


def add_commands(commands: Any) -> None:
    about = "write one self-contained HTML page on a model"
    scenario = ("--add-factors", "--exogenize")
    parser = verb(commands, "report", report, about, "--output FILE", when="optional", tables=(), scenario=scenario)
    add = parser.add_argument
    add("--output", metavar="FILE", required=True, help="the page, such as report.html")
    add("--title", metavar="TEXT", help="of the page")
    add("--variables", **NAMES, help="the endogenous variables to show")
    add("--instruments", **NAMES, help="those of the multipliers")
    add("--replications", **COUNT, help="behind the fan charts (default 1000)")
    add("--seed", **COUNT, help="of the random numbers (default 0)")

    about = "list the bundled examples, or copy the files of one"
    add = command(commands, "examples", examples, about, "[NAME [FOLDER]]").add_argument
    add("name", metavar="NAME", nargs="?", help="the example to copy")
    add("folder", metavar="FOLDER", nargs="?", default=".", help="where to (default: here); no file is replaced")


def report(args: Args) -> None:
    check_destinations(args, [(args.output, (".html", ".htm"))])
    inputs = CommandInputs(args)
    options = inputs.baseline() | given(
        args, "start", "end", "title", "variables", "instruments", "replications", "seed"
    )
    result = je.report(inputs.fit, options.pop("data"), args.output, **options)
    for section, reason in result.failures.items():
        warn(f"the section {section} was not computed: {reason}")
    print(*inputs.notes, f"Wrote {args.output}", sep="\n")


def examples(args: Args) -> None:
    from jaxecon.display import span_of

    names = je.examples.names()
    if args.name is None:
        for name in names:
            model, data = je.examples.load(name)
            print(f"{name:<10} {len(model.endogenous)} equations, data from {span_of(data.index)}")
        return
    if args.name not in names:
        raise DataError(f"there is no example {args.name}, only {', '.join(names)}.{suggest(args.name, names)}")
    folder = Path(os.path.expanduser(args.folder))
    copies = {folder / source.name: source.read_bytes() for source in je.examples.files(args.name)}
    try:
        kept = [path for path in copies if os.path.lexists(path)]
        if changed := [path for path in kept if not path.is_file() or path.read_bytes() != copies[path]]:
            path = changed[0]
            raise DataError(f"{path} exists and differs from the example, so nothing was copied. Name another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for path in (path for path in copies if path not in kept):
            with path.open("xb") as file:
                file.write(copies[path])
    except OSError as error:
        raise DataError(f"cannot copy the example to {folder}: {error.strerror or error}.") from None
    for path in copies:
        print(f"{path} is there already" if path in kept else f"Wrote {path}")
