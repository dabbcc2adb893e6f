"""Figures and the HTML report, from results only. matplotlib is imported at the first figure."""
