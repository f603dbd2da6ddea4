"""The exponentially-modified Gaussian mixture as a PyMC distribution."""

from typing import Any

import pytensor
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_icdf_parameters, check_icdf_value
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.basic import exponential, normal, uniform
from pytensor.tensor.random.utils import normalize_size_param

from emgm_pp.bayes.compat import draw_with_next_rng
from emgm_pp.bayes.logp_op import fused_logp
from emgm_pp.bayes.parameters import checked, is_valid
from emgm_pp.bayes.private import extends
from emgm_pp.bayes.quantile import quantile
from emgm_pp.bayes.symbolic import log_tails
from emgm_pp.bayes.truncated import truncate


class EMGMixtureRV(SymbolicRandomVariable):
    """Gaussian noise plus, with probability eps, an exponential peak."""

    name = "emg_mixture"
    extended_signature = "[rng],[size],(),(),(),()->[rng],()"
    _print_name = ("EMGMixture", "\\operatorname{EMGMixture}")

    @classmethod
    def rv_op(
        cls, mu: Any, sigma: Any, lam: Any, eps: Any, *, size: Any = None, rng: Any = None
    ) -> Any:
        parameters = mu, sigma, lam, eps = [pt.as_tensor(x) for x in (mu, sigma, lam, eps)]
        rng = normalize_rng_param(rng)
        size = normalize_size_param(size)
        # An unset size stays unset, or PyMC would refuse values that broadcast against the draws.
        shape = size
        if rv_size_is_none(size):
            shape = implicit_size_from_params(*parameters, ndims_params=cls.ndims_params)

        next_rng, noise = draw_with_next_rng(normal, mu, sigma, size=shape, rng=rng)
        next_rng, peak = draw_with_next_rng(exponential, 1 / lam, size=shape, rng=next_rng)
        next_rng, chance = draw_with_next_rng(uniform, 0.0, 1.0, size=shape, rng=next_rng)
        draws = noise + pt.switch(chance < eps, peak, 0.0)
        # Not every backend's generator rejects bad parameters, and none sees eps.
        draws = pt.switch(is_valid(sigma, lam, eps), draws, float("nan"))
        inputs = [rng, size, *parameters]
        return cls(inputs=inputs, outputs=[next_rng, draws])(*inputs)


extends("_truncated", EMGMixtureRV)(truncate)


class EMGMixture(Continuous):
    r"""Mixture of a Normal and an exponentially-modified Gaussian (EMG) with the same noise.

    A draw is :math:`\mu` plus Gaussian noise plus, with probability :math:`\epsilon`, a positive
    peak of exponential height. The density is

    .. math::

        f(y) = (1 - \epsilon) \frac{1}{\sigma} \phi(z)
             + \epsilon \lambda e^{\alpha^2 / 2 - \alpha z} \Phi(z - \alpha),
        \qquad z = \frac{y - \mu}{\sigma}, \quad \alpha = \lambda \sigma,

    where :math:`\phi` and :math:`\Phi` are the standard Normal's density and CDF.

    ========  ========================================================
    Support   :math:`y \in \mathbb{R}`
    Mean      :math:`\mu + \epsilon / \lambda`
    Variance  :math:`\sigma^2 + \epsilon (2 - \epsilon) / \lambda^2`
    ========  ========================================================

    Parameters
    ----------
    mu : tensor_like of float
        Location of the noise: the background.
    sigma : tensor_like of float
        Standard deviation of the noise (sigma > 0).
    lam : tensor_like of float
        Rate of the exponential (lam > 0). The mean peak height is ``1 / lam``.
    eps : tensor_like of float
        Probability of a peak (0 <= eps <= 1). 0 gives a Normal, and 1 an EMG.

    Notes
    -----
    The parameters broadcast against each other. Invalid ones fail PyMC's parameter check in
    ``logp``, ``logcdf``, ``logccdf`` and ``icdf``; draws from them are NaN, or raise where the
    generator checks. All four keep their precision far into both tails, as do ``pm.Censored`` and
    ``pm.Truncated``, and run on PyTensor's C, Numba and JAX backends. ``icdf`` is solved
    numerically; of its derivatives only the first are exact.

    References
    ----------
    Ament, Gregoire and Gomes (2019). Exponentially-Modified Gaussian Mixture Model:
    Applications in Spectroscopy.

    Examples
    --------
    .. code-block:: python

        with pm.Model():
            level = pm.Normal("level", 0, 10)
            sigma = pm.HalfNormal("sigma", 1)
            EMGMixture("y", mu=level, sigma=sigma, lam=0.1, eps=0.3, observed=y)
    """

    rv_type = EMGMixtureRV
    rv_op = EMGMixtureRV.rv_op

    @classmethod
    def dist(cls, mu: Any, sigma: Any, lam: Any, eps: Any, **kwargs: Any) -> Any:
        """Return an unnamed variable, which is no part of a model.

        Parameters
        ----------
        mu, sigma, lam, eps
            As for the class.
        **kwargs
            Such as `shape` or `size`.

        Returns
        -------
        tensor
        """
        # PyTensor stores small constants as int8 or float32, in which 1 / lam would lose digits.
        parameters = [pt.as_tensor(x).astype(pytensor.config.floatX) for x in (mu, sigma, lam, eps)]
        return super().dist(parameters, **kwargs)

    def change_dist_size(rv: Any, new_size: Any, expand: bool) -> Any:
        size = (*new_size, *rv.shape) if expand else new_size
        return EMGMixtureRV.rv_op(*rv.owner.op.dist_params(rv.owner), size=size)

    def support_point(rv: Any, size: Any, mu: Any, sigma: Any, lam: Any, eps: Any) -> Any:
        mean, _ = pt.broadcast_arrays(mu + eps / lam, sigma)
        return mean if rv_size_is_none(size) else pt.full(size, mean)

    def logp(value: Any, mu: Any, sigma: Any, lam: Any, eps: Any) -> Any:
        return checked(fused_logp(value, mu, sigma, lam, eps), sigma, lam, eps)

    def logcdf(value: Any, mu: Any, sigma: Any, lam: Any, eps: Any) -> Any:
        return checked(log_tails(value, mu, sigma, lam, eps)[0], sigma, lam, eps)

    def logccdf(value: Any, mu: Any, sigma: Any, lam: Any, eps: Any) -> Any:
        return checked(log_tails(value, mu, sigma, lam, eps)[1], sigma, lam, eps)

    def icdf(value: Any, mu: Any, sigma: Any, lam: Any, eps: Any) -> Any:
        value = value.astype("float64")
        result = quantile(pt.log(value), pt.log1p(-value), mu, sigma, lam, eps)
        return checked(check_icdf_value(result, value), sigma, lam, eps, check_icdf_parameters)
