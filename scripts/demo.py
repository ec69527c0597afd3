"""The main job on the bundled Klein model I, through the commands. Its files go to build/demo, or to a given folder."""

import contextlib
import io
import shlex
import sys
from pathlib import Path

import jaxecon as je
from jaxecon.cli.main import main

FIT = "fit.json klein1.csv"
# Each command, and how many lines of its output to show.
STEPS = [
    ("check klein1.mdl klein1.csv --start 1921 --end 1941", 12),
    ("estimate klein1.mdl klein1.csv --method 3sls --save fit.json", 11),
    (f"simulate {FIT} --start 1921 --end 1941", 8),
    (f"simulate {FIT} --start 1921 --end 1941 --adjust g+=1 --compare difference", 7),
    (f"stochastic {FIT} --start 1921 --end 1941 --replications 10000", 9),
    (f"multipliers {FIT} --start 1940 --end 1941 --instruments g --targets y", 16),
    (f"roots {FIT} --period 1941", 10),
    (f"report {FIT} --output report.html", 2),
]


def demo(folder: Path) -> int:
    folder.mkdir(parents=True, exist_ok=True)
    for source in je.examples.files("klein1"):
        (folder / source.name).write_bytes(source.read_bytes())
    for command, most in STEPS:
        print(f"$ jaxecon {command}", flush=True)
        with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as output:
            status = main(shlex.split(command))
        lines = output.getvalue().splitlines()
        print(*lines[:most], *["..."] * (len(lines) > most), sep="\n", end="\n\n", flush=True)
        if status:
            return status
    print(f"Open {folder / 'report.html'} in a browser.")
    return 0


if __name__ == "__main__":
    sys.exit(demo(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[1] / "build" / "demo"))
