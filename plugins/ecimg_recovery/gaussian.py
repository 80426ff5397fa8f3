"""The exact posterior of the unknowns under independent Gaussian priors, for `ep` and `sbl`."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from ecimg_recovery.channels import Channels, Reals

# The least that 1 − d·s may be. Below this it is rounding error.
LEAST_SHRINKAGE = 1e-12


@dataclass(frozen=True, eq=False)
class Posterior:
    """With prior N(m, diag d) and C = Φ diag(d) Φᵀ + the noise's covariance."""

    s: Reals
    """[N]: φᵀC⁻¹φ for each column φ."""
    q: Reals
    """[N]: φᵀC⁻¹(y − Φm). The posterior mean is m + d·q."""
    shrinkage: Reals
    """[N]: 1 − d·s, the posterior variance over the prior's."""
    misfit: Reals
    """[L]: the mean square of the posterior mean's residual."""
    leverage: Reals
    """[L]: the share of a channel's degrees of freedom that the unknowns take up."""


def posterior(channels: Channels, noise: Reals, m: Reals, d: Reals) -> Posterior:
    """R7, by the smaller of the R × R and N × N systems. `noise[L]` is a variance."""
    weight = channels.per_row(noise**-0.5)
    columns = channels.columns * weight
    innovation = channels.y * weight - m @ columns
    solve = _by_readings if len(innovation) <= len(m) else _by_unknowns
    s, q, shrinkage, residual, leverage = solve(columns, innovation, d)
    return Posterior(
        s=np.maximum(s, 0),
        q=q,
        shrinkage=np.clip(shrinkage, LEAST_SHRINKAGE, 1),
        misfit=channels.per_channel(residual**2) * noise,
        leverage=channels.per_channel(leverage),
    )


def _by_readings(columns: Reals, innovation: Reals, d: Reals) -> tuple[Reals, ...]:
    root = _inverse_root(columns.T * np.sqrt(d))
    whitened, white = blas.dtrmm(1.0, root, columns.T, lower=True), root @ innovation
    s = np.einsum("rn,rn->n", whitened, whitened)
    leverage = 1 - np.einsum("kr,kr->r", root, root)
    return s, white @ whitened, 1 - d * s, white @ root, leverage


def _by_unknowns(columns: Reals, innovation: Reals, d: Reals) -> tuple[Reals, ...]:
    scaled = columns * np.sqrt(d)[:, None]
    root = _inverse_root(scaled)
    whitened = blas.dtrmm(1.0, root, scaled.T, side=1, lower=True, trans_a=True)
    shrinkage = np.einsum("kn,kn->n", root, root)
    explained = innovation @ whitened
    q = explained @ root / np.sqrt(d)
    leverage = np.einsum("rk,rk->r", whitened, whitened)
    return (1 - shrinkage) / d, q, shrinkage, innovation - whitened @ explained, leverage


def _inverse_root(rows: Reals) -> Reals:
    """The lower triangular W with WᵀW = (I + rows·rowsᵀ)⁻¹."""
    system = rows @ rows.T
    # The second term is the product's rounding error, which must not make the system indefinite.
    system.flat[:: len(system) + 1] += 1 + np.finfo(float).eps * system.trace()
    factor, failed = lapack.dpotrf(system.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the posterior's covariance is not positive definite")
    return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
