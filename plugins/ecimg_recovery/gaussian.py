"""The exact posterior of the unknowns under independent Gaussian priors, for `ep` and `sbl`."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from ecimg_recovery.channels import Channels, Reals

# The least that 1 − d·s may be. Below this it is rounding error.
LEAST_KEPT = 1e-12


@dataclass(frozen=True, eq=False)
class Posterior:
    """With prior N(m, diag d) and C = Φ diag(d) Φᵀ + the noise's covariance."""

    s: Reals
    """[N]: φᵀC⁻¹φ for each column φ."""
    q: Reals
    """[N]: φᵀC⁻¹(y − Φm). The posterior mean is m + d·q."""
    kept: Reals
    """[N]: 1 − d·s, the posterior variance over the prior's."""
    misfit: Reals
    """[L]: the mean square of the posterior mean's residual."""
    fitted: Reals
    """[L]: the share of a channel's degrees of freedom that the unknowns take up."""


def posterior(channels: Channels, noise: Reals, m: Reals, d: Reals) -> Posterior:
    """Factor whichever of the R × R and N × N systems is smaller. `noise[L]` is a variance."""
    weight = channels.per_row(noise**-0.5)
    columns = channels.columns * weight
    gap = channels.y * weight - m @ columns
    solve = _by_readings if len(gap) <= len(m) else _by_unknowns
    s, q, kept, left, fitted = solve(columns, gap, d)
    return Posterior(
        s=np.maximum(s, 0),
        q=q,
        kept=np.clip(kept, LEAST_KEPT, 1),
        misfit=channels.per_channel(left**2) * noise,
        fitted=channels.per_channel(fitted),
    )


def _by_readings(columns: Reals, gap: Reals, d: Reals) -> tuple[Reals, ...]:
    root = _inverse_root(columns.T * np.sqrt(d))
    whitened, white_gap = blas.dtrmm(1.0, root, columns.T, lower=True), root @ gap
    s = np.einsum("rn,rn->n", whitened, whitened)
    fitted = 1 - np.einsum("kr,kr->r", root, root)
    return s, white_gap @ whitened, 1 - d * s, white_gap @ root, fitted


def _by_unknowns(columns: Reals, gap: Reals, d: Reals) -> tuple[Reals, ...]:
    spread = columns * np.sqrt(d)[:, None]
    root = _inverse_root(spread)
    whitened = blas.dtrmm(1.0, root, spread.T, side=1, lower=True, trans_a=True)
    kept = np.einsum("kn,kn->n", root, root)
    explained = gap @ whitened
    q = explained @ root / np.sqrt(d)
    fitted = np.einsum("rk,rk->r", whitened, whitened)
    return (1 - kept) / d, q, kept, gap - whitened @ explained, fitted


def _inverse_root(rows: Reals) -> Reals:
    """The lower triangular W with WᵀW = (I + rows·rowsᵀ)⁻¹."""
    system = rows @ rows.T
    # The second term is the product's rounding error, which must not make the system indefinite.
    system.flat[:: len(system) + 1] += 1 + np.finfo(float).eps * system.trace()
    factor, failed = lapack.dpotrf(system.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the posterior's covariance is not positive definite")
    return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
