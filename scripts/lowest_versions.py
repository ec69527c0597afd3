"""Prints the floors of pyproject.toml as exact pins, for `pip install --constraint`.

A resolver that prefers low versions would raise a floor in silence where two conflict. Exact pins make it fail.
"""

import re
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).resolve().parents[1] / "pyproject.toml"
FLOOR = re.compile(r"(?P<name>[\w.-]+)[^;]*?>=\s*(?P<version>[\w.]+)[^;]*(?P<marker>;.*)?")


def pins(requirements: list[str]) -> list[str]:
    """`name==floor` for each requirement that has a floor. Extras are dropped, as pip takes none in a constraint."""
    floors = filter(None, map(FLOOR.fullmatch, requirements))
    return sorted({f"{floor['name']}=={floor['version']}{floor['marker'] or ''}" for floor in floors})


def main() -> None:
    project = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))["project"]
    optional = [requirement for extra in project["optional-dependencies"].values() for requirement in extra]
    print(*pins(project["dependencies"] + optional), sep="\n")


if __name__ == "__main__":
    main()
