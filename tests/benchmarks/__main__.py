"""Print the benchmark table: ``python -m tests.benchmarks [GROUP]...``."""

import os
import re
import sys
from importlib import import_module, metadata

from tests.benchmarks.timing import Row

GROUPS = ("log_scores", "companions", "regression", "startup")
PACKAGES = ("scoringrules", "scores", "xskillscore", "pingouin", "scipy", "numpy", "xarray")


def cells(row):
    package = next((name for name in PACKAGES if name in re.findall(r"\w+", row.peer)), None)
    ratio, target = f"{row.theirs / row.ours:.1f}x faster", ""
    if row.target is None:
        ratio = ratio if row.ours < row.theirs else f"{row.ours / row.theirs:.2f}x the time"
    elif row.target > 0:
        target = f"at least {row.target:g}x: {'met' if row.theirs >= row.target * row.ours else 'MISSED'}"
    else:
        ratio = f"{row.ours / row.theirs:.2f}x the time"
        target = f"at most {-row.target:g}x: {'met' if row.ours <= -row.target * row.theirs else 'MISSED'}"
    return (
        row.case,
        f"{row.ours * 1e3:.1f}",
        row.peer,
        metadata.version(package) if package else "",
        ratio,
        target,
        f"{row.one_pass / row.ours:.0%}" if row.one_pass else "",
    )


def main(groups):
    print(f"{os.cpu_count()} cores, numba {metadata.version('numba')}, simulated data\n")
    print("| Case | ms | Against | Version | Ratio | Target | Share of memory limit |")
    print("|---|--:|---|---|---|---|--:|")
    for group in groups:
        for row in import_module(f"tests.benchmarks.{group}").rows():
            print("|", " | ".join(cells(Row(*row))), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or GROUPS)
