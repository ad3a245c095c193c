"""One grammar that names agents and adversaries, in Python and on the command line."""

from fpa_gym.specs.grammar import Spec, parse_spec
from fpa_gym.specs.parameters import Parameter, construct, parameters_of
from fpa_gym.specs.registry import Registry

__all__ = ["Parameter", "Registry", "Spec", "construct", "parameters_of", "parse_spec"]
