"""Files to labelled data and back."""

from xlogscore.io.opening import open_forecast, open_observations
from xlogscore.io.results import open_scores, write_scores

__all__ = ["open_forecast", "open_observations", "open_scores", "write_scores"]
