"""Draw the figures of the README and the manual from the simulated hindcast.

python examples/figures.py docs/images
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import xlogscore


def size_study():
    forecast, analysis = xlogscore.tutorial.hindcast(
        members=48, starts=20, leads=range(2, 8), variables=["t"], levels=[850], resolution=10
    )
    study = forecast.t.logscore.size_study(
        analysis, sizes=[6, 12, 24, 48], mean_over=["start", "space"]
    )
    figure, axes = plt.subplots(1, 2, figsize=(8, 3.4), sharey=True, layout="constrained")
    for ax, statistic in zip(axes, ["unadjusted", "fair"], strict=True):
        study.sel(statistic=statistic).logscore.plot.by_lead(ax=ax)
    axes[0].set(title="Unadjusted: depends on the size", ylabel="log score (nats), lower is better")
    axes[1].set(title="Fair: the same at every size", ylabel="")
    axes[1].get_legend().remove()
    figure.suptitle("Simulated hindcast of 850 hPa temperature, scored with 6 to 48 members")
    return figure


def scorecard():
    setup = {"starts": 30, "leads": [1, 3, 5, 7], "variables": ["t", "z"], "resolution": 15}
    new, analysis = xlogscore.tutorial.hindcast(members=20, **setup)
    old, _ = xlogscore.tutorial.hindcast(members=10, spread=0.65, **setup)
    card = new.logscore.crps(analysis).logscore.compare(
        old.logscore.crps(analysis), mean_over="space", region=["global", "europe"], fdr=...
    )
    figure = card.logscore.plot.scorecard().figure
    figure.suptitle("Simulated hindcasts: a reliable one against one with too little spread")
    return figure


def main(folder="."):
    Path(folder).mkdir(parents=True, exist_ok=True)
    for draw in (size_study, scorecard):
        figure = draw()
        figure.savefig(Path(folder, f"{draw.__name__}.png"), dpi=110)
        plt.close(figure)


if __name__ == "__main__":
    main(*sys.argv[1:2])
