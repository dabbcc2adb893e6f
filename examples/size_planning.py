"""What a finite ensemble costs, by size and dimension, and how many members are enough.

The curves of Figure 1 of Leutbecher and Baran (2024), with a check by simulation.
"""

import numpy as np
import xarray as xr

from xlogscore import theory


def excess(sizes=(8, 16, 32, 100, 1000, 10_000), dimensions=(1, 2, 4, 12, 100, 500)):
    n, p = (
        xr.DataArray(list(sizes), {"n": list(sizes)}),
        xr.DataArray(list(dimensions), {"p": list(dimensions)}),
    )
    return xr.Dataset(
        {"exact": theory.expected_excess(n, p), "asymptote": theory.asymptotic_excess(n, p)}
    )


def simulated_excess(n, p, cases=40_000, seed=0):
    """The mean unadjusted score of reliable ensembles, less that of the true distribution."""
    values = np.random.default_rng(seed).normal(size=(n + 1, p, cases))
    both = xr.DataArray(values, dims=("number", "component", "case"))
    options = {"vector": "component", "mean_over": "case"}
    truth = xr.zeros_like(both[0]).logscore.gaussian(both[0], std=1, **options)
    return float(both[1:].logscore.unadjusted(both[0], **options) - truth)


def main():
    for name, table in excess().items():
        print(
            f"Expected excess in nats, {name}:\n{table.transpose('n', 'p').to_pandas().round(3)}\n"
        )
    print(f"Simulated for n = 16 and p = 4: {simulated_excess(16, 4):.3f}")
    for p in (1, 2, 4, 9, 12):
        print(f"p = {p}: {theory.members_needed(p, 0.1)} members come within 0.1 nats")


if __name__ == "__main__":
    main()
