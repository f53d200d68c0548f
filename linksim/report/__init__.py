"""Plots that draw on a Matplotlib axis, and the HTML report."""

from linksim.report.drop_plots import plot_layout, plot_subcarriers
from linksim.report.loss_plot import plot_losses
from linksim.report.map_plot import plot_map
from linksim.report.page import write_report
from linksim.report.signal_plots import plot_constellation, plot_spectrum
from linksim.report.sweep_plots import plot_distribution, plot_sweep

__all__ = [
    "plot_constellation",
    "plot_distribution",
    "plot_layout",
    "plot_losses",
    "plot_map",
    "plot_spectrum",
    "plot_subcarriers",
    "plot_sweep",
    "write_report",
]
