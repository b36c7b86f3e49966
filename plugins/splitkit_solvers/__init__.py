"""The built-in solvers, which bound the chance of a hit without sampling."""

import splitkit as sk


class ChainSolver(sk.Solver):
    """Lists the likeliest states of a Markov chain first, and solves it until its bounds meet."""

    def solve(self, problem: sk.Problem) -> sk.Chain | None:
        from splitkit_solvers.chains.explorer import Explorer  # SciPy is slow to load

        return Explorer(problem).explore()


__all__: list[str] = []

SPLITKIT_API = 1


@sk.hookimpl
def splitkit_solvers() -> dict[str, type[sk.Solver]]:
    return {"chain": ChainSolver}
