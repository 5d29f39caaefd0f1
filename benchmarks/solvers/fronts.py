"""The model-based peers for several objectives. Optuna's and BoTorch's need torch."""

import numpy as np
from scipy.stats import qmc

from saokrig.studies import Task


def belfegor(task: Task) -> None:
    import egobox as egx

    def outputs(X):
        return np.array([np.r_[r.f, r.g] for r in map(task.evaluate, X)])

    specs = [egx.CstrSpec.leq(0.0, tol=task.feasibility_tol)] * task.n_g
    # Its default first design has max(d + 1, 5) points; x0 comes on top.
    sample = qmc.LatinHypercube(len(task.x0), optimization="random-cd", rng=task.seed)
    X = np.vstack([task.x0, qmc.scale(sample.random(max(len(task.x0) + 1, 5)), *task.bounds.T)])
    options = {"n_obj": task.n_f, "cstr_specs": specs or None, "x_doe": X, "y_doe": outputs(X)}
    solver = egx.Belfegor(task.bounds, **options)
    solver.minimize(outputs, max_iters=task.max_evals, seed=task.seed, stop_on_error=True)


def optuna_gp(task: Task) -> None:
    import optuna
    import torch

    def objective(trial):
        x = [trial.suggest_float(f"x{i}", *ends) for i, ends in enumerate(task.bounds)]
        response = task.evaluate(x)
        trial.set_user_attr("g", (response.g - task.feasibility_tol).tolist())
        return response.f.tolist()

    torch.set_num_threads(1)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    limits = (lambda trial: trial.user_attrs["g"]) if task.n_g else None
    sampler = optuna.samplers.GPSampler(
        seed=task.seed, deterministic_objective=True, constraints_func=limits
    )
    study = optuna.create_study(directions=["minimize"] * task.n_f, sampler=sampler)
    study.enqueue_trial({f"x{i}": value for i, value in enumerate(task.x0)})
    study.optimize(objective, n_trials=task.max_evals)


def botorch_nehvi(task: Task) -> None:
    """qLogNEHVI as its tutorials set it up, with the reference point that BoTorch infers."""
    import torch
    from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
    from botorch.acquisition.multi_objective.objective import IdentityMCMultiOutputObjective
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from botorch.utils.multi_objective.hypervolume import infer_reference_point
    from botorch.utils.multi_objective.pareto import is_non_dominated
    from gpytorch.mlls import ExactMarginalLogLikelihood

    def outputs(u):  # BoTorch maximizes
        response = task.evaluate(lower + span * np.asarray(u))
        return np.r_[-response.f, response.g]

    torch.set_num_threads(1)
    torch.manual_seed(task.seed)
    k, d, lower, span = task.n_f, len(task.x0), task.bounds[:, 0], np.ptp(task.bounds, axis=1)
    U = [(task.x0 - lower) / span, *qmc.Sobol(d, rng=task.seed).random(2 * d + 1)]
    Y, cube = [*map(outputs, U)], torch.tensor([[0.0] * d, [1.0] * d], dtype=torch.double)
    for _ in range(task.max_evals):
        X, values = torch.tensor(np.array(U)), torch.tensor(np.array(Y))
        feasible = (values[:, k:] <= task.feasibility_tol).all(dim=1)
        F = values[feasible if feasible.any() else ~feasible, :k]
        values[:, k:] /= values[:, k:].std(dim=0) + 1e-300  # its smoothed limits expect order one
        model = SingleTaskGP(X, values, train_Yvar=1e-6 * values.var(dim=0).expand_as(values))
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        worth = qLogNoisyExpectedHypervolumeImprovement(
            model,
            infer_reference_point(F[is_non_dominated(F)]),
            X,
            prune_baseline=True,
            objective=IdentityMCMultiOutputObjective(list(range(k))),
            constraints=[lambda Z, j=j: Z[..., k + j] for j in range(task.n_g)] or None,
        )
        u, _ = optimize_acqf(worth, cube, 1, 10, 512, options={"maxiter": 200})
        U.append(u[0].numpy())
        Y.append(outputs(U[-1]))


PEERS = {
    "Belfegor": (belfegor, "egobox"),
    "Optuna": (optuna_gp, "optuna"),
    "BoTorch": (botorch_nehvi, "botorch"),
}
