"""How the stages grow on chains and ladders of lines, and how long the command takes to start.

Usage: python benchmarks/scaling.py
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RULES = """
?::harden(U, V) :- line(U, V).
0.999::up(U, V) :- line(U, V), harden(U, V).
0.99::up(U, V) :- line(U, V).
fed(0).
fed(V) :- up(U, V), fed(U).
fed(V) :- up(V, U), fed(U).
"""
# In a process of its own, after a small program has loaded the modules and kernels.
MEASURE = """
import json, resource, sys, time, oddsmith
oddsmith.compile(sys.argv[1], cache=False)
before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
start = time.perf_counter()
ground = oddsmith.ground(sys.argv[2], cache=False)
middle = time.perf_counter()
diagram = oddsmith.compile(ground, cache=False, reweightable=False)
grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
print(json.dumps([middle - start, time.perf_counter() - middle, diagram.size, grown / 1024]))
"""


def chain(lines):
    return [(v, v + 1) for v in range(lines)]


def ladder(lines):
    rungs = [[(v, v + 1), (v, v + 2), (v + 1, v + 3)] for v in range(0, 2 * lines, 2)]
    return [line for rung in rungs for line in rung][:lines]


def written(path, lines):
    facts = "".join(f"line({u}, {v}).\n" for u, v in lines)
    path.write_text(f"{RULES}{facts}query(fed({max(v for _, v in lines)})).\n")
    return path


def wall(*arguments):
    """The median of five runs of the command."""
    times = []
    for _ in range(5):
        start = time.perf_counter()
        subprocess.check_output([sys.executable, "-m", "oddsmith", *arguments])
        times.append(time.perf_counter() - start)
    return sorted(times)[2]


def main(folder):
    small = written(folder / "small.pl", ladder(12))
    print(
        "| Shape | Lines | Ground, s | Compile, s | Nodes | Added MB |\n|---|--:|--:|--:|--:|--:|"
    )
    for shape in (chain, ladder):
        for lines in (100, 1000, 3000):
            command = [sys.executable, "-c", MEASURE, small, written(folder / "a.pl", shape(lines))]
            ground, build, nodes, grown = json.loads(subprocess.check_output(command))
            cells = shape.__name__, f"{lines:,}", f"{ground:.2f}", f"{build:.2f}", f"{nodes:,}"
            print("|", " | ".join(cells), f"| {grown:.0f} |", flush=True)
    print(f"\noddsmith --help: {wall('--help'):.2f} s")
    print(f"oddsmith solve, 12 lines: {wall('solve', small, '-k', '6', '--no-cache'):.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
