"""The energy score of an ensemble."""

from xlogscore.kernels.compiler import Table, kernel
from xlogscore.kernels.elementary import by_size, or_zero
from xlogscore.kernels.lanes import Lanes, LanesArray, lanes, sqrt


@kernel
def energy(
    x: LanesArray, y: LanesArray, n: Lanes, table: Table, work: LanesArray, out: LanesArray
) -> None:
    """Scales follow the observation. Table: each result's weight of the pair sum, by size."""
    p, size = x.shape
    for i in range(p):
        factor = 1 / y[p + i]
        for k in range(size):
            x[i, k] = (x[i, k] - y[i]) * factor
    errors, pairs = lanes(0), lanes(0)
    for k in range(size):
        squared = lanes(0)
        for i in range(p):
            squared += x[i, k] * x[i, k]
        errors += or_zero(sqrt(squared))
        for other in range(k):
            squared = lanes(0)
            for i in range(p):
                gap = x[i, k] - x[i, other]
                squared += gap * gap
            pairs += or_zero(sqrt(squared))
    for k in range(len(out)):
        out[k] = errors / n - by_size(table[k], n) * pairs
