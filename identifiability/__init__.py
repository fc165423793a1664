"""Exact statements about what data can determine in the random-delay model.

`verify` checks the claims of Hosseini, Kannan, Zhang and Poovendran (2016). `identify` finds which
parameters of a given structure the autocovariances determine.
"""

from identifiability.identification import Identification, identify
from identifiability.verification import Claim, Verification, verify

__all__ = ["Claim", "Identification", "Verification", "identify", "verify"]
