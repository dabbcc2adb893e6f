"""One short definition for each score: which kernel, which coefficients, which units."""
