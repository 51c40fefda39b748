"""Redraw the figures of the four papers, and print each of their numbers beside ours."""

import argparse
from pathlib import Path

import arora
import pahari
import sivasamy
import vijaya_lakshmi
from common import Paper


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/papers", description=__doc__)
    parser.add_argument("folder", type=Path, help="where the figures and table.md go")
    folder = parser.parse_args().folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {folder}: {error.strerror}")
    tables = []
    for module in (pahari, arora, sivasamy, vijaya_lakshmi):
        paper = Paper(folder, module.__name__)
        module.reproduce(paper)
        tables.append(f"## {module.TITLE}\n\n{paper.table()}\n")
        print(tables[-1], flush=True)
    (folder / "table.md").write_text("\n".join(tables), encoding="utf-8")
    print(f"The figures and table.md are in {folder}")


main()
