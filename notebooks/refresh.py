"""Runs the notebooks in place, and keeps no output that belongs to one machine or one run."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient


def main() -> None:
    for path in sorted(Path(__file__).parent.glob("*.ipynb")):
        notebook = nbformat.read(path, as_version=4)
        NotebookClient(notebook, record_timing=False).execute()
        for cell in notebook.cells:
            if cell.cell_type == "code":
                # Libraries' warnings name the folder that they are installed in.
                cell.outputs = [out for out in cell.outputs if out.get("name") != "stderr"]
        nbformat.write(notebook, path)


if __name__ == "__main__":
    main()
