"""Does reading a staged model take time in proportion to its size? Prints a Markdown table.

python benchmarks/staged_reading.py
"""

import random
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from oddsmith.pipeline.reading import read_source

USUAL = 5_000


def constraints(size: int, folder: Path) -> str:
    declared = "".join(f'decide.x{i} = "0..9"\n' for i in range(size + 1))
    stated = (f'[[constraint]]\nholds = "x{i} + 2*x{i + 1} <= 20"\n' for i in range(size))
    return f"[[stage]]\n{declared}{''.join(stated)}"


def long_sum(size: int, folder: Path) -> str:
    total = " + ".join(f"{i % 7}.5*x{i}" for i in range(size))
    declared = "".join(f'decide.x{i} = "0..9"\n' for i in range(size))
    return f'maximize = "{total}"\n[[stage]]\n{declared}'


def chained_definitions(size: int, folder: Path) -> str:
    defined = "".join(f's{i + 1} = "max(0, s{i} + x - 4)"\n' for i in range(size))
    stated = "".join(f'[[constraint]]\nholds = "s{i} <= 20"\n' for i in range(size))
    return f'[[stage]]\ndecide.x = "0..9"\n[define]\ns0 = "0"\n{defined}{stated}'


def scenarios(size: int, folder: Path) -> str:
    rows = "".join(f"{i},{i % 97},{i % 13}\n" for i in range(size))
    (folder / "rows.csv").write_text(f"a,b,c\n{rows}")
    return 'maximize = "a*b*c"\n[[stage]]\nscenarios = "rows.csv"\n'


def clauses(size: int, folder: Path) -> str:
    rng, count = random.Random(0), size // 4
    lines = [f"p cnf {count} {size}"]
    lines += (f"{'r 0.5' if x % 2 else 'e'} {x} 0" for x in range(1, count + 1))
    for _ in range(size):
        lines.append(
            " ".join(str(rng.randint(1, count) * rng.choice([1, -1])) for _ in "abc") + " 0"
        )
    return "\n".join(lines)


def seconds(make: Callable[[int, Path], str], size: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model"
        path.write_text(make(size, path.parent))
        start = time.process_time()
        read_source(path, None)
        return time.process_time() - start


if __name__ == "__main__":
    print(f"| Input | {USUAL:,} | {10 * USUAL:,} | Ratio |\n| --- | --- | --- | --- |")
    for make in constraints, long_sum, chained_definitions, scenarios, clauses:
        seconds(make, 40)
        small, large = seconds(make, USUAL), seconds(make, 10 * USUAL)
        name = make.__name__.replace("_", " ")
        print(f"| {name} | {small:.2f} s | {large:.2f} s | {large / small:.1f} |")
