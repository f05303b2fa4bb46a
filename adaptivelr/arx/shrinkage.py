"""Ridge regression on each direction."""



from ..estimation import Estimate


def shrunk(estimate: Estimate, free_rank: bool) -> Estimate:
    return estimate
