"""Plots, pages, spreadsheets and terminal tables."""
