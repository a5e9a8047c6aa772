"""The arithmetic of federated averaging: a client's work, and the choice of how much it does."""

import numpy as np
from scipy import optimize

from .rows import Rows

LOCAL_STEPS = (1, 3, 10, 30)


def local_update(shard: Rows, l2: float, theta: np.ndarray, steps: int) -> np.ndarray:
    """Steps of L-BFGS on the shard's own objective."""
    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        loss, gradient = shard.mean_loss(point)
        return loss + l2 / 2 * float(point @ point), gradient + l2 * point

    return optimize.minimize(objective, theta, jac=True, method="L-BFGS-B",
                             options={"maxiter": steps, "ftol": 0, "gtol": 0}).x


def best_local_steps(rows: Rows, clients: int, rounds: int) -> int:
    """The number that ends at the lowest objective, found without a network."""
    shards = [rows.shard(index, clients) for index in range(clients)]

    def final_objective(steps: int) -> float:
        theta = np.zeros(rows.width)
        for _ in range(rounds):
            updates = [local_update(shard, 1 / rows.count, theta, steps) for shard in shards]
            theta = np.average(updates, axis=0, weights=[shard.count for shard in shards])
        return rows.objective(theta)

    return min(LOCAL_STEPS, key=final_objective)
