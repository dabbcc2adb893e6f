"""Labelled data: roles of dimensions, matching, vectors, averaging, the bridge to the kernels."""
