"""Plots, pages, spreadsheets and terminal tables."""

from algexact.report._dif_plots import plot_effects, plot_item
from algexact.report._test_plots import plot_null, plot_trace

__all__ = ["plot_effects", "plot_item", "plot_null", "plot_trace"]
