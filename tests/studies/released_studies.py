"""Studies with functions and objects of the toolbox, whose files in tests/data releases wrote."""

import functools

from adaptivelr import ARXModel, WeightedNuclearNorm, fit_arx
from controllers import SelfTuningRegulator
from plants import ARXPlant, shell_fractionator, wood_berry


class OwnPlant(ARXPlant):
    pass


def trial(seed, thing):
    return {"cost": 0.25}


def decay(power):
    return lambda samples: samples**-power


def functions():
    slow = functools.partial(wood_berry, dt=2)
    return {
        "thing": {"column": wood_berry, "slow": slow, "shell": shell_fractionator, "fit": fit_arx}
    }


def objects():
    things = {
        "plant": OwnPlant(ARXModel([-0.5], [1.0])),
        "column": wood_berry(),
        "regulator": SelfTuningRegulator(1, 1, seed=0, fallback=lambda y, r: r - y),
        "rule": WeightedNuclearNorm(decay(0.1)),
    }
    return {"thing": things}
