"""Design studies: many trials, their metrics, their table, its summary and its plot."""

from . import metrics
from .curves import plot_study
from .runner import run_study
from .summary import study_summary

__all__ = ["metrics", "plot_study", "run_study", "study_summary"]
