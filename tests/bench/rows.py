"""Parsed data and the objective on it, in NumPy and SciPy, with no code from curvet."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse, special

PARTS = ("values", "columns", "starts", "labels")


@dataclass
class Rows:
    """F is the mean loss plus ‖θ‖²/(2·rows), with no intercept.

    θ is a vector for two classes, the greater being positive, and else has a row for each class.
    """

    x: Any  # compressed sparse rows
    labels: np.ndarray

    @staticmethod
    def load(folder: Path) -> "Rows":
        values, columns, starts, labels = (np.load(folder / f"{part}.npy") for part in PARTS)
        return Rows(sparse.csr_matrix((values, columns, starts)), labels)

    def save(self, folder: Path) -> None:
        for part, array in zip(PARTS, (self.x.data, self.x.indices, self.x.indptr, self.labels)):
            np.save(folder / f"{part}.npy", array)

    @property
    def count(self) -> int:
        return len(self.labels)

    @property
    def width(self) -> int:
        return int(self.x.shape[1])

    @cached_property
    def classes(self) -> np.ndarray:
        """Each row's class, from 0."""
        return np.unique(self.labels, return_inverse=True)[1]

    def shard(self, index: int, shards: int) -> "Rows":
        part = slice(self.count * index // shards, self.count * (index + 1) // shards)
        return Rows(self.x[part], self.labels[part])

    def mean_loss(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """Its value and gradient."""
        z = self.x @ theta.T
        if theta.ndim == 1:
            losses = np.logaddexp(0, z) - self.classes * z
            slopes = special.expit(z) - self.classes
        else:
            own = np.arange(self.count), self.classes
            losses = special.logsumexp(z, axis=1) - z[own]
            slopes = special.softmax(z, axis=1)
            slopes[own] -= 1
        return float(losses.mean()), (self.x.T @ slopes).T / self.count

    def objective(self, theta: np.ndarray) -> float:
        return self.mean_loss(theta)[0] + float(np.sum(theta**2)) / (2 * self.count)

    def gradient(self, theta: np.ndarray) -> np.ndarray:
        return (self.mean_loss(theta)[1] + theta / self.count).ravel()

    def gradient_norm(self, theta: np.ndarray) -> float:
        return float(np.linalg.norm(self.gradient(theta)))

    def least_objective(self) -> float:
        """By Newton's method, for two classes and few columns."""
        theta = np.zeros(self.width)
        for _ in range(50):
            if self.gradient_norm(theta) < 1e-13:
                return self.objective(theta)
            p = special.expit(self.x @ theta)
            hessian = (self.x.T @ sparse.diags(p * (1 - p)) @ self.x).toarray() + np.eye(self.width)
            theta -= np.linalg.solve(hessian / self.count, self.gradient(theta))
        raise ArithmeticError("the reference fit did not converge")
