import matplotlib.pyplot as plt
import pandas as pd

import lrcv

plt.style.use("lrcv.book")
pd.set_option("display.max_rows", None)
STYLES = {"lr": "C8o", "clr": "C3s", "uniform": "C0D", "sharp": "C1"}
KEYS = ["table", "n", "rho", "gamma", "beta", "method"]


class PaperTables:
    """The stored rates of these designs, beside the paper's."""

    def __init__(self, *designs, replications=None):
        ours = lrcv.datasets.load_results("simulations")
        ours = ours[ours.design.isin(designs) & ours.method.isin(list(STYLES))]
        if replications:
            ours = pd.concat(rerun(rows, replications) for _, rows in ours.groupby("design"))
        paper = lrcv.datasets.load_results("paper_simulations")
        self.rates = ours.merge(paper.rename(columns={"rate": "paper"}), on=KEYS, how="left")

    def rate(self, table, method, **cell):
        """In percent: the largest among the cells that match."""
        rows = self.rates[(self.rates.table == table) & (self.rates.method == method)]
        for name, value in cell.items():
            rows = rows[rows[name] == value]
        return round(100 * float(rows.rate.max()), 1)

    def tabulate(self, table, index):
        rows = self.rates[self.rates.table.str.startswith(table)]
        theirs = (100 * rows.paper).map(" ({:.1f})".format).replace(" (nan)", "")
        rows = rows.assign(text=(100 * rows.rate).map("{:.1f}".format) + theirs)
        rows = rows.drop_duplicates([*index, "method"])
        wide = rows.pivot(index=index, columns="method", values="text")
        return wide[list(STYLES)].rename_axis(columns="%, lrcv (paper)")

    def draw(self, table, panels, values):
        fig, axes = plt.subplots(2, 2, sharex=True, sharey=True, figsize=(5.2, 4.6))
        for ax, value in zip(axes.flat, values, strict=True):
            rows = self.rates[(self.rates.table == table) & (self.rates[panels] == value)]
            symbol = {"beta": "β", "gamma": "γ"}.get(panels, panels)
            draw_panel(ax, rows, "rho", f"{symbol} = {value:g}")
        fig.supxlabel("Correlation ρ between the explanatory variables", size="medium")
        fig.supylabel("Rejections (%)", size="medium")
        finish(fig, ax)


def rerun(rows, replications):
    design = getattr(lrcv.designs, rows.design.iloc[0])
    grid = rows[KEYS[1:-1]].dropna(axis=1).drop_duplicates()
    study = lrcv.run_study(design, grid, methods=list(STYLES), replications=replications)
    return rows[KEYS].merge(study)


def draw_panel(ax, rows, along, title):
    for method, style in STYLES.items():
        line = rows[rows.method == method]
        ax.plot(line[along], 100 * line.rate, style[:2], linewidth=1.3, label=method)
        ax.plot(line[along], 100 * line.paper, style, fillstyle="none", markersize=4)
    if not rows.gamma.any():
        ax.axhline(5, color="black", linewidth=0.8)
    ax.set_title(title)


def finish(fig, ax):
    options = {"loc": "outside upper center", "ncols": 4, "fontsize": "medium"}
    fig.legend(*ax.get_legend_handles_labels(), title="Lines: lrcv. Markers: the paper", **options)
    plt.show()
