"""The report's figures, as matplotlib functions. They need the extra `plot`."""

from clpi_core._report.charts import plot_convergence, plot_pairs, plot_ranking, plot_sweep
from clpi_core._report.network_map import plot_network

__all__ = ["plot_convergence", "plot_network", "plot_pairs", "plot_ranking", "plot_sweep"]
