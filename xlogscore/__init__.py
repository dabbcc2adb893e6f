"""Fair and size-adjusted log scores of ensemble forecasts, for xarray."""
