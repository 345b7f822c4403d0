"""Panels without space: least squares, error components by maximum likelihood, and their LM tests."""

from .effects_tests import effects_tests
from .least_squares import panel_ls
from .lm_tests import error_component_tests
from .maximum_likelihood import error_components

__all__ = ["effects_tests", "error_component_tests", "error_components", "panel_ls"]
