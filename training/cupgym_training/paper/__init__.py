"""The paper's results as experiments, each with the theory beside the measurement."""

from cupgym.registry import import_modules
from cupgym_training.paper import experiments
from cupgym_training.paper.document import Effort, Finding, Paper
from cupgym_training.paper.running import experiment_names, run_paper

import_modules(experiments.__name__)

__all__ = ["Effort", "Finding", "Paper", "experiment_names", "run_paper"]
