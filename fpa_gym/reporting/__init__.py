"""Results for people: a terminal table, CSV, plots, TensorBoard and an HTML report."""

from fpa_gym.reporting.files import write_reports
from fpa_gym.reporting.terminal import print_results

__all__ = ["print_results", "write_reports"]
