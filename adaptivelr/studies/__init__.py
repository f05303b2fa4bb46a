"""Design studies: many trials, their table, its summary and its plot."""

from .curves import plot_study
from .runner import run_study
from .summary import study_summary

__all__ = ["plot_study", "run_study", "study_summary"]
