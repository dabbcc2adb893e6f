"""Comparison of scores, climatological references and calibration."""
