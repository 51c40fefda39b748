"""Runs the benchmarks. `python -m benchmarks --help` lists the options."""

import argparse
import compileall
import json
import os
import platform
import sys
import tempfile
from dataclasses import asdict
from importlib import metadata
from pathlib import Path

from rich.console import Console
from rich.table import Table

import kernels
import sweep
from benchmarks import (
    adaptive,
    command,
    compiling,
    diagrams,
    draws,
    equations,
    figures,
    kernel,
    memory,
    networks,
    scaling,
    split,
    stability,
    stages,
    stiff,
    taylor,
)
from benchmarks.harness import Bench, Disagreement
from kernels import machine

PARTS = {
    "diagrams": diagrams.measure,
    "stages": stages.measure,
    "compiling": compiling.measure,
    "kernel": kernel.measure,
    "equations": equations.measure,
    "command": command.measure,
    "split": split.measure,
    "adaptive": adaptive.measure,
    "taylor": taylor.measure,
    "stiff": stiff.measure,
    "networks": networks.measure,
    "scaling": scaling.measure,
    "memory": memory.measure,
    "draws": draws.measure,
    "stability": stability.measure,
}


def describe_machine(bench: Bench) -> dict[str, object]:
    names = (
        "bifsweep",
        "numba",
        "llvmlite",
        "numpy",
        "h5py",
        "dask",
        "jitcdde",
        "jitcsde",
        "heyoka",
    )
    installed = {d.name.lower(): d.version for d in metadata.distributions()}
    return {
        "cpu": machine.CPU,
        "vector_bits": machine.REGISTER_BITS,
        "lanes": machine.WIDE,
        "cores": bench.cores,
        "python": platform.python_version(),
        **{name: installed.get(name) for name in names},
    }


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(PARTS)}")
    parser.add_argument("--quick", action="store_true", help="smaller workloads, fewer repeats")
    parser.add_argument("--against", metavar="REVISION", help="time this git revision too")
    parser.add_argument("--json", type=Path, help="write the JSON here, not after the table")
    parser.add_argument("--figures", type=Path, help="draw the figures into this folder")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part: {', '.join(sorted(unknown))}")

    for package in (kernels, sweep):  # as installing does, or every start would compile them
        compileall.compile_dir(package.__path__[0], quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["BIFSWEEP_CACHE"] = str(Path(folder, "kernels"))
        bench = Bench(options.quick, Path(folder))
        if options.against:
            bench.against = diagrams.unpack(options.against, Path(folder, "other"))
            compileall.compile_dir(bench.against, quiet=1)
        for name in options.parts or PARTS:
            print(f"measuring: {name}", file=sys.stderr, flush=True)
            try:
                PARTS[name](bench)
            except Disagreement as error:
                print(f"The answers differ, so the times mean nothing: {error}", file=sys.stderr)
                return 1

    about = describe_machine(bench)
    table = Table("Ratio", "Measured", "Value", "Target", "Met", box=None)
    for row in bench.rows:
        table.add_row(row.name, row.detail, f"{row.ratio:.3g}", row.target, row.verdict)
    console = Console(width=180, markup=False, highlight=False)
    console.print(", ".join(f"{key} {value}" for key, value in about.items()), table, sep="\n")
    for reason in bench.skipped:
        console.print(f"skipped: {reason}")
    report = {"machine": about, "quick": bench.quick, "rows": [asdict(row) for row in bench.rows]}
    text = json.dumps({**report, "skipped": bench.skipped, "series": bench.series})
    if options.json:
        options.json.write_text(text + "\n")
    else:
        print(text)
    if options.figures:
        figures.draw(bench.series, options.figures)
    return 0


if __name__ == "__main__":
    sys.exit(main())
