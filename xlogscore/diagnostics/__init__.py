"""One short definition for each check of an ensemble: size, normality and calibration."""
