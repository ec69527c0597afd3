"""Runs the notebooks, or those that are named, and stores them with their outputs: `make notebooks`."""

import base64
import io
import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode
from PIL import Image
from traitlets.config import Config

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / "docs" / "tutorials" / "notebooks"
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}
# A warning stops the run, as nobody would see it once standard error is dropped.
PREAMBLE = "import warnings, jaxecon; warnings.simplefilter('error', jaxecon.JaxeconWarning)"


def smaller(picture: str) -> str:
    """A PNG in 256 colours, which takes a third of the room, and without the name of the program that drew it."""
    image, file = Image.open(io.BytesIO(base64.b64decode(picture))), io.BytesIO()
    image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(file, "PNG", optimize=True)
    return base64.b64encode(file.getvalue()).decode()


def kept(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Without standard error, where the signs of progress go, and without the style sheet of each table."""
    outputs = [output for output in outputs if output.get("name") != "stderr"]
    for output in outputs:
        data = output.get("data", {})
        if "image/png" in data:
            data["image/png"] = smaller(data["image/png"])
        if "text/html" in data:
            data["text/html"] = re.sub(r"<style.*?</style>\n", "", data["text/html"], flags=re.DOTALL)
    return outputs


def store(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(PREAMBLE))
    with tempfile.TemporaryDirectory() as folder:
        # Jupyter warns of a kernel on a TCP port, but Windows has nothing else.
        config = Config({"KernelManager": {} if os.name == "nt" else {"transport": "ipc", "ip": f"{folder}/kernel"}})
        client = NotebookClient(notebook, config=config, timeout=600, record_timing=False, coalesce_streams=True)
        client.execute(cwd=folder, env=os.environ | {"MPLBACKEND": "inline", "PYTHONPATH": str(ROOT)})
    del notebook.cells[0]
    for number, cell in enumerate((cell for cell in notebook.cells if cell.cell_type == "code"), 1):
        cell.outputs = kept(cell.outputs)
        for counted in [cell, *cell.outputs]:
            if "execution_count" in counted:
                counted.execution_count = number
    notebook.metadata = nbformat.from_dict(METADATA)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for path in [Path(name) for name in sys.argv[1:]] or sorted(FOLDER.glob("*.ipynb")):
        store(path)
        print(f"{path.name}: {path.stat().st_size // 1000} kB", flush=True)
