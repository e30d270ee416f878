"""The figure of an input: its histogram with the fitted density, and its Q-Q plot."""

from simopt_cli.inputs.account import Account
from simopt_cli.report.figures.canvas import COLOURS, canvas, png


def draw(account: Account) -> bytes:
    picture, family = account["picture"], account["family"].replace("_", " ")
    with canvas(3.6) as figure:
        axes = figure.add_subplot(1, 1 + bool(picture["quantiles"]), 1, xlabel=account["name"], ylabel="density")
        axes.stairs(picture["heights"], picture["edges"], fill=True, color=COLOURS[5], alpha=0.7, label="observed")
        if picture["quantiles"]:
            marker = "o" if picture["is_discrete"] else ""
            axes.plot(*picture["curve"], color=COLOURS[1], marker=marker, markersize=3, label=f"fitted {family}")
            axes.set_ylim(0, 1.05 * min(max(*picture["heights"], *picture["curve"][1]), 2 * max(picture["heights"])))
            axes.legend(frameon=False)
            axes = figure.add_subplot(1, 2, 2, xlabel=f"quantile of the fitted {family}", ylabel="observed quantile")
            expected, observed = picture["quantiles"]
            axes.axline((observed[0], observed[0]), slope=1, color=COLOURS[1], linewidth=1)
            axes.plot(expected, observed, marker="o", markersize=3, linestyle="none", color=COLOURS[0])
            axes.grid(True)
        figure.suptitle(f"The data of {account['name']}", fontweight="bold")
        return png(figure)
