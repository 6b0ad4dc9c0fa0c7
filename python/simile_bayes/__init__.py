"""Bayesian posteriors for models that can be simulated but have no written likelihood."""

from ._commands import calibrate, compare, fit, simulate, study
from ._core import VERSION as _VERSION
from ._data import File
from ._errors import InputError, RunError, SimileError, SimileWarning, SimulatorError
from ._fit import Fit, load, resume
from ._functions import takes_arrays
from ._model import Model, Simulator
from ._results import Calibration, Comparison, Loo, LooComparison, Prediction, Study, Summary

__version__ = _VERSION

__all__ = [
    "Calibration",
    "Comparison",
    "File",
    "Fit",
    "InputError",
    "Loo",
    "LooComparison",
    "Model",
    "Prediction",
    "RunError",
    "SimileError",
    "SimileWarning",
    "Simulator",
    "SimulatorError",
    "Study",
    "Summary",
    "calibrate",
    "compare",
    "fit",
    "load",
    "resume",
    "simulate",
    "study",
    "takes_arrays",
]
