"""Studies over many designs: every combination, the cheapest that will do, and which inputs matter."""

from railtwin.studies.exploration import explore
from railtwin.studies.optimization import optimize
from railtwin.studies.uncertainty import sensitivity

__all__ = ["explore", "optimize", "sensitivity"]
