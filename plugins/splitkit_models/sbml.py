"""An earlier home of `splitkit_formats.Sbml`."""

from splitkit_formats.sbml.model import Sbml

__all__ = ["Sbml"]
