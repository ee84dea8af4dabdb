"""The terms of noise, declared once.

`Noise`, the flags of the shell, the keys of files, and the records of the kernels follow from this
table. A term acts in two files: `_filter/channel.py` for the device and the filter, and
`_measurement/likelihood/noise.py` for the fit. The shell's help reads this one, so it is light.
"""

import math
from typing import Any, NamedTuple

# The forms of a value. The kernels hold a length as its inverse, an angle in turns, and the pair
# of read-out rates as `up` and `down`.
NUMBER, LENGTH, ANGLE, RATES = "number", "length", "angle", "rates"

# The unit of a term's `learned`, `scale` and `prior`, where that is a time or its inverse: one step
# in k, or one over the greatest depth.
STEP, PER_DEPTH = 1, 2

OWN = tuple(f"fringe[{j}]" for j in range(4))  # The values of a fringe that can be learned.

_ANY = (-math.inf, math.inf)


class Term(NamedTuple):
    """One way in which a device can differ from the ideal."""

    name: str
    inner: str  # Its name in the kernels.
    default: Any
    meaning: str
    form: str = NUMBER
    stated: tuple[float, float] | None = _ANY  # Its range in `Noise`; None if it is only learned.
    learned: tuple[float, float] = _ANY  # Its range in the fit, as the kernels hold it.
    scale: float = 1.0  # A change of that value over which the likelihood is nearly a parabola.
    prior: float = 0.0  # Unless 0, the fit pays ln(1 + (x/prior)²) at x from the default.
    unit: int = 0
    version: int = 1  # The first file format that has it.
    filtered: bool = True  # Whether the filter's likelihood can hold it.
    registers: bool = True  # Whether a QFT can have it.
    fitted: bool = True  # Whether the fit's can. If not, it has no place in θ.

    def to_inner(self, value: Any) -> float:
        """A value as the kernels hold it."""
        if self.form == LENGTH:
            return 0.0 if value is None else 1 / value
        return value / math.tau if self.form == ANGLE else value


# fmt: off
TERMS = (
    Term("k_err", "decay", None, "the decoherence length",
         LENGTH, learned=(0.0, math.inf), prior=2.0, unit=PER_DEPTH),
    # At one half a bit says nothing, and its flips cannot be undone.
    Term("readout", "flips", 0.0, "the chance that a bit flips, or those of 0 to 1 and 1 to 0",
         RATES, learned=(0.0, 0.499), prior=0.1),
    # At zero the phases would drop out of the likelihood.
    Term("visibility", "visibility", 1.0, "the contrast of every round",
         stated=(0.0, 1.0), learned=(1e-3, 1.0)),
    Term("offset", "offset", 0.0, "radians added to every beta; an inverted signal has pi",
         ANGLE, stated=(-math.tau, math.tau), scale=1 / math.tau, prior=0.35 / math.tau,
         version=2),
    # From a decay that is all tail to one that is nearly a step.
    Term("decay_power", "power", 1.0, "1 for an exponential decay, and 2 for a Gaussian one",
         stated=(0.25, 8.0), learned=(0.25, 8.0), prior=1.0, version=2),
    # A baseline further from ½ is a broken detector, which must draw a warning and not be learned.
    Term("readout_bias", "bias", 0.0, "P(1 is read as 0) less P(0 is read as 1)",
         stated=None, learned=(-0.6, 0.6), scale=0.6, prior=0.1, version=2),
    Term("drift", "drift", 0.0, "the slope of the baseline, in probability for each unit of |k|",
         prior=0.1, unit=PER_DEPTH, version=2, filtered=False, registers=False),
    Term("k_drift", "relaxation", None, "the length over which the baseline levels off",
         LENGTH, learned=(0.0, math.inf), prior=5.0, unit=PER_DEPTH, version=2),
    Term("readout_asymmetry", "asymmetry", 0.0, "in a register, that bias over the rates' sum",
         stated=None, learned=(-1.0, 1.0), prior=0.7, version=2),
    Term("delay", "delay", 0.0, "a time that is added to every k, such as the length of the pulses",
         learned=(-20.0, 20.0), scale=0.5, prior=0.3, unit=STEP, version=3, filtered=False,
         registers=False),
    # More scatter than this is a signal that the model lacks, and must draw a warning.
    Term("scatter", "scatter", 0.0, "the spread of a setting's probability, beyond shot noise",
         stated=None, learned=(0.0, 0.06), prior=0.02, version=3),
    Term("quadrature_bias", "tilt", 0.0, "for averages, the baseline of Y less that of X",
         stated=None, prior=1.0, version=3),
    # How far each of a `Fringe`'s first values is from what it states, in units of that.
    *(Term(name, f"own{j}", 0.0, "", stated=None, scale=0.25, prior=2.0, version=4)
      for j, name in enumerate(OWN)),
    # After a longer step nothing is known of a phase.
    Term("diffusion", "diffusion", 0.0, "the size in radians of a phase's step at each experiment",
         stated=(0.0, math.pi), version=3, fitted=False),
)
# fmt: on
STATED = tuple(term for term in TERMS if term.stated)
# The terms of the fit.
BY_NAME = {term.name: term for term in TERMS if term.fitted}
SCALARS = tuple(term for term in BY_NAME.values() if term.form != RATES)
