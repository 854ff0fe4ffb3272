"""Plots and tables as plain data, which both the screen and the files are drawn from."""
