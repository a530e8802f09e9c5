"""Whose latent means are right, where bruc and a recorded inlabru fit disagree?

    python -m benchmarks.dense_check ../shared/reference/cases/seabirds_by_season

The referee is plain Hamiltonian Monte Carlo in dense NumPy, which shares nothing with bruc's engine. It takes
the compiled design and prior of a linear, unconstrained model, at the hyperparameters' recorded medians. The
same dense algebra also repeats R-INLA's mean correction, which moves along 30 nodes of each effect and group.
"""

import json
import sys
from pathlib import Path

import numpy as np
from scipy import linalg, sparse

import bruc
from bruc.arrays import Floats
from bruc.compiler.compile import compile_model
from bruc.expression.derivatives import Derivatives
from bruc.plan import Plan
from bruc.workflows.models import read_model

CHAINS, WARM_UP, ITERATIONS, LEAPS, STEP = 16, 15, 80, 8, 0.17
CORRECTED_NODES = 30


class Dense:
    def __init__(self, plan: Plan, theta: Floats) -> None:
        (term,) = plan.terms
        self.law, self.theta = term.law, theta[term.hyper]
        derivatives = Derivatives(term.predictor, plan.size)
        self.offset, values = derivatives.jacobian(np.zeros(plan.size), theta)
        self.design = derivatives.matrix(values)
        parts = [(b.structure, b.structure.values(theta[b.hyper])) for b in plan.blocks]
        lower = sparse.block_diag([sparse.coo_array((v, (s.rows, s.columns))) for s, v in parts])
        self.prior = sparse.csr_array(lower + sparse.tril(lower, -1).T)
        self.mode = np.zeros(plan.size)
        while True:
            slope, second = self.law.derivatives(self.offset + self.design @ self.mode, self.theta, 2)
            hessian = self.prior - self.design.T @ (self.design * second[:, None])
            self.root = linalg.cholesky(hessian.toarray(), overwrite_a=True)
            step = linalg.cho_solve((self.root, False), self.design.T @ slope - self.prior @ self.mode)
            self.mode += step / max(1, np.abs(step).max() / 2)
            if np.abs(step).max() < 1e-6:
                break

    def log_posterior(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """u = mode + root⁻¹z for each column, its log-density, and the gradient in z."""
        u = self.mode[:, None] + linalg.solve_triangular(self.root, z, check_finite=False)
        eta = np.ascontiguousarray(self.offset + (self.design @ u).T)
        value = self.law.log_density(eta, self.theta).sum(axis=1) - 0.5 * np.sum(u * (self.prior @ u), axis=0)
        gradient = self.design.T @ self.law.derivatives(eta, self.theta, 1)[0].T - self.prior @ u
        return u, value, linalg.solve_triangular(self.root, gradient, trans="T", check_finite=False)

    def sample(self) -> Floats:
        """Shape (iterations, nodes, chains)."""
        rng = np.random.default_rng(1)
        z = 0.7 * rng.standard_normal((len(self.mode), CHAINS))
        state, draws = (z, *self.log_posterior(z)), []
        for iteration in range(WARM_UP + ITERATIONS):
            z, _, value, gradient = state
            momentum, step = rng.standard_normal(z.shape), STEP * rng.uniform(0.6, 1.2, CHAINS)
            step /= 2 if iteration < WARM_UP / 2 else 1
            energy = 0.5 * np.sum(momentum**2, axis=0) - value
            for _ in range(LEAPS):
                momentum += 0.5 * step * gradient
                z = z + step * momentum
                u, value, gradient = self.log_posterior(z)
                momentum += 0.5 * step * gradient
            taken = -rng.exponential(size=CHAINS) < energy - 0.5 * np.sum(momentum**2, axis=0) + value
            moved = zip((z, u, value, gradient), state, strict=True)
            state = tuple(np.where(taken, new, old) for new, old in moved)
            draws.append(state[1])
        return np.array(draws[WARM_UP:])

    def corrected_along(self, nodes: list[int]) -> Floats:
        """The variational mean within mode + span(Σ[:, nodes])."""
        covariance = linalg.cho_solve((self.root, False), np.eye(len(self.mode)), overwrite_b=True)
        chunks = (self.design[start : start + 2000] for start in range(0, len(self.offset), 2000))
        variance = np.concatenate([rows.multiply(rows @ covariance).sum(axis=1) for rows in chunks])
        span, mean = covariance[:, nodes], self.mode.copy()
        reach = self.design @ span
        for _ in range(20):
            slope, second = self.law.expected_derivatives(
                self.offset + self.design @ mean, variance, self.theta
            )
            hessian = span.T @ (self.prior @ span) - reach.T @ (second[:, None] * reach)
            mean += span @ np.linalg.solve(hessian, reach.T @ slope - span.T @ (self.prior @ mean))
        return mean


def main(case: Path) -> None:
    model, recorded = read_model(case / "model.yaml"), json.loads((case / "inlabru.json").read_text())
    compiled = compile_model(model.spec, model.folder)
    plan, medians = compiled.plan, {name: q[1] for name, q in recorded["hyperparameters"].items()}
    natural = [medians.get(h.name) or medians[str(h.precision_name)] ** -0.5 for h in plan.hyperparameters]
    dense = Dense(
        plan, np.array([h.scale.internal(x) for h, x in zip(plan.hyperparameters, natural, strict=True)])
    )
    draws, chosen = dense.sample(), []
    for block in plan.blocks:
        groups = len({label.rpartition(",")[2] for label in block.labels if "," in label}) or 1
        size = len(block.labels) // groups
        gap = size // CORRECTED_NODES
        some = (np.arange(CORRECTED_NODES) * gap + max(1, gap // 2)) % size if gap else np.arange(size)
        chosen += [block.nodes.start + group * size + node for group in range(groups) for node in some]
    restricted, ours = dense.corrected_along(chosen), bruc.fit(case / "model.yaml").latent["mean"].to_numpy()
    exact, error = draws.mean(axis=(0, 2)), draws.mean(axis=0).std(axis=1) / np.sqrt(CHAINS - 1)
    print("95th percentile over the recorded nodes, in posterior sds")
    print("| component | inlabru − HMC | bruc − HMC | 2 Monte Carlo errors | inlabru − 30-node correction |")
    for block in plan.blocks:
        theirs = recorded["latent"][block.name]
        at, mean = block.nodes.start + np.array(theirs["index"]), np.array(theirs["mean"])
        gaps = (mean - exact[at], ours[at] - exact[at], 2 * error[at], mean - restricted[at])
        print(
            f"| {block.name} |", *(f"{np.quantile(np.abs(gap) / theirs['sd'], 0.95):.2f} |" for gap in gaps)
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
