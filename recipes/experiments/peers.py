"""Other libraries' solvers, for the comparisons. They need the ``peers`` extra."""

import numpy as np

from gsaflow.study.rivals import as_solver

# Trials that break a known constraint cost a sampler no budget, but there is a limit to them.
MOST_TRIALS = 2.5


def run_pymoo(problem, algorithm, budget, seed):
    """Every row of outputs that a pymoo algorithm asks a vectorised problem for, and its result."""
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    goals, variables, log = problem.schema.goals, problem.schema.variables, []

    class Logged(Problem):
        def _evaluate(self, x, out):
            log.append(problem.fun(x))
            out["F"] = goals.minimised(log[-1])
            if goals.constraints:
                out["G"] = goals.excess(log[-1])

    logged = Logged(
        n_var=len(variables.names),
        n_obj=len(goals.objectives),
        n_ieq_constr=len(goals.constraints),
        xl=variables.low,
        xu=variables.high,
    )
    result = minimize(logged, algorithm, ("n_eval", budget), seed=seed)
    return np.vstack(log)[:budget], result


def pymoo_outputs(problem, name, budget, seed):
    """The outputs of NSGA-II or SMS-EMOA, named with its population, as in ``nsga2_100``.

    Discrete variables are rounded before pymoo weeds out its duplicates.
    """
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.sms import SMSEMOA
    from pymoo.core.repair import Repair

    discrete = problem.schema.variables.levels > 0

    class Rounding(Repair):
        def _do(self, problem, x, **_):
            return np.where(discrete, x.round(), x)

    kind, size = name.split("_")
    settings = {"repair": Rounding()} if discrete.any() else {}
    algorithm = {"nsga2": NSGA2, "sms": SMSEMOA}[kind](pop_size=int(size), **settings)
    return as_solver(algorithm).run(problem, budget, seed).outputs


def optuna_outputs(problem, sampler, budget):
    """The outputs of a study's trials.

    A sampler can't be told a known constraint. So it gets that as one more constraint, and trials
    that break it are simulated for free. A failed trial is told as the worst values so far.
    """
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    variables, goals = problem.schema.variables, problem.schema.goals
    k, paid, told = len(goals.objectives), [], []
    study = optuna.create_study(directions=["minimize"] * k, sampler=sampler)
    ranges = list(
        zip(variables.names, variables.low, variables.high, variables.levels, strict=True)
    )
    while len(paid) < budget and len(study.get_trials(deepcopy=False)) < MOST_TRIALS * budget:
        trial = study.ask()
        codes = np.array(
            [
                [
                    trial.suggest_int(name, int(low), int(high))
                    if levels
                    else trial.suggest_float(name, low, high)
                    for name, low, high, levels in ranges
                ]
            ],
            float,
        )
        outputs = problem.read(problem.call(problem.fun, codes), 1)
        known = problem.known_excess(codes)
        if (known <= 0).all():
            paid.append(outputs[0])
        told.append(np.hstack([goals.minimised(outputs), goals.excess(outputs), known])[0])
        values = np.where(np.isfinite(told[-1]), told[-1], np.fmax.reduce(told))
        if not np.isfinite(values).all():
            study.tell(trial, state=optuna.trial.TrialState.FAIL)
            continue
        for place, excess in enumerate(values[k:].tolist()):
            trial.set_constraint(str(place), excess)
        study.tell(trial, values[:k].tolist())
    return np.array(paid)


def sampler(name, seed):
    """One of Optuna's samplers, with its default settings, or ours."""
    from optuna import samplers

    if name == "optuna_gsaflow":
        from gsaflow.optuna import Sampler

        return Sampler(seed=seed)
    return {"optuna_gp": samplers.GPSampler, "optuna_tpe": samplers.TPESampler}[name](seed=seed)
