"""The compiled log density as a PyTensor Op, for the C and Numba backends; JAX gets a graph."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from numba.extending import register_jitable
from pytensor.compile import optdb
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.basic import dfs_rewriter, node_rewriter
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.tensor.rewriting.basic import register_specialize

from emgm_pp.bayes.logp_kernel import fill_logp_and_gradient
from emgm_pp.bayes.private import extends
from emgm_pp.bayes.symbolic import symbolic_logp
from emgm_pp.maths.jit import SOURCE_DIGEST


def fused_logp(value: Any, mu: Any, sigma: Any, lam: Any, eps: Any) -> Any:
    """Return the mixture's log density, broadcast over all arguments, with no parameter checks."""
    inputs = [pt.as_tensor(x).astype("float64") for x in (value, mu, sigma, lam, eps)]
    logp: Any = EMGMixtureLogp().make_node(*inputs).outputs[0]
    return logp if any(x.ndim for x in inputs) else logp[0]


@register_jitable
def _flat(array: np.ndarray, shape: tuple[int, ...], is_scalar: bool) -> np.ndarray:
    if not is_scalar and array.shape != shape:
        raise ValueError("the value and parameters of EMGMixture have shapes that do not match")
    return np.ascontiguousarray(array).reshape(array.size)


@register_jitable
def _evaluate(
    inputs: Sequence[np.ndarray],
    shape: tuple[int, ...],
    is_scalar: tuple[bool, ...],
    wanted: tuple[bool, ...],
    no_shape: tuple[int, ...],
) -> tuple[np.ndarray, ...]:
    """Run the kernel. This is plain Python on the C backend, and compiled on Numba's."""
    logp = np.empty(shape)
    d_mu = np.empty(shape if wanted[0] else no_shape)
    d_sigma = np.empty(shape if wanted[1] else no_shape)
    d_lam = np.empty(shape if wanted[2] else no_shape)
    d_eps = np.empty(shape if wanted[3] else no_shape)
    fill_logp_and_gradient(
        _flat(inputs[0], shape, is_scalar[0]),
        _flat(inputs[1], shape, is_scalar[1]),
        _flat(inputs[2], shape, is_scalar[2]),
        _flat(inputs[3], shape, is_scalar[3]),
        _flat(inputs[4], shape, is_scalar[4]),
        logp.ravel(),
        d_mu.ravel(),
        d_sigma.ravel(),
        d_lam.ravel(),
        d_eps.ravel(),
    )
    return logp, d_mu, d_sigma, d_lam, d_eps


def _layout(node: Apply) -> tuple[int, tuple[bool, ...]]:
    """Return the position of an input with the outputs' shape, and which inputs are scalars."""
    is_scalar = tuple(all(x.type.broadcastable) for x in node.inputs)
    return (0 if all(is_scalar) else is_scalar.index(False)), is_scalar


class EMGMixtureLogp(Op):
    """Map (value, mu, sigma, lam, eps) to logp and its derivatives in the four parameters.

    All five outputs have the broadcast shape, with at least one axis. A derivative that is not
    `wanted` is left empty.
    """

    __props__ = ("wanted",)

    def __init__(self, wanted: tuple[bool, ...] = (True,) * 4) -> None:
        self.wanted = wanted

    def make_node(self, *inputs: Any) -> Apply:
        ndim = max(1, *(x.ndim for x in inputs))
        padded = [pt.atleast_Nd(x, n=ndim) for x in inputs]
        full = pt.broadcast_arrays(*padded)
        pattern = full[0].type.broadcastable
        # The kernel takes scalars and whole arrays; only shapes in between need expanding.
        operands = [
            x if all(x.type.broadcastable) or x.type.broadcastable == pattern else expanded
            for x, expanded in zip(padded, full, strict=True)
        ]
        shapes = [full[0].type.shape if kept else (0,) * ndim for kept in (True, *self.wanted)]
        return Apply(self, operands, [pt.tensor(dtype="float64", shape=s) for s in shapes])

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: Any) -> None:
        leader, is_scalar = _layout(node)
        shape = inputs[leader].shape
        results = _evaluate(inputs, shape, is_scalar, self.wanted, (0,) * len(shape))
        for cell, result in zip(output_storage, results, strict=True):
            cell[0] = result

    def infer_shape(self, *arguments: Any) -> list[Any]:
        node, input_shapes = arguments[-2:]  # PyTensor 2 passes the graph first
        shape = input_shapes[_layout(node)[0]]
        return [shape if kept else (0,) * len(shape) for kept in (True, *self.wanted)]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if not all(self.wanted):
            outputs = EMGMixtureLogp().make_node(*inputs).outputs
        first, *second = (None if isinstance(c.type, DisconnectedType) else c for c in cotangents)
        gradients: list[Any] = [0.0] * 5
        if first is not None:
            gradients = [first * derivative for derivative in (-outputs[1], *outputs[1:])]
        if any(cotangent is not None for cotangent in second):
            products = _hessian_products(inputs, second)
            gradients = [a + b for a, b in zip(gradients, products, strict=True)]
        return [
            gradient.sum(keepdims=True) if all(x.type.broadcastable) else gradient
            for x, gradient in zip(inputs, gradients, strict=True)
        ]

    L_op: Any = pullback  # its name in PyTensor 2


def _hessian_products(inputs: Sequence[Any], cotangents: Sequence[Any]) -> Any:
    """Pull cotangents of the four derivatives back to the inputs, point by point."""
    # Stand-ins make the derivatives partial even where one input depends on another.
    full = pt.broadcast_arrays(*inputs)
    points = [x.type() for x in full]
    derivatives: Any = pytensor.grad(symbolic_logp(*points).sum(), points[1:])
    known = {d.copy(): c for d, c in zip(derivatives, cotangents, strict=True) if c is not None}
    products: Any = pytensor.grad(None, points, known_grads=known)
    return clone_replace(products, dict(zip(points, full, strict=True)))


@extends("_vectorize_node", EMGMixtureLogp)
def _vectorize(op: EMGMixtureLogp, node: Apply, *inputs: Any) -> Apply:
    return op.make_node(*inputs)


@register_specialize
@node_rewriter([EMGMixtureLogp])
def drop_unused_emg_derivatives(fgraph: Any, node: Any) -> dict[Any, Any] | None:
    """Spare the memory traffic of derivatives that nothing reads."""
    wanted = tuple(bool(fgraph.clients[output]) for output in node.outputs[1:])
    if wanted == node.op.wanted:
        return None
    outputs = EMGMixtureLogp(wanted).make_node(*node.inputs).outputs
    return {old: new for old, new in zip(node.outputs, outputs, strict=True) if fgraph.clients[old]}


@node_rewriter([EMGMixtureLogp])
def expand_emg_logp(fgraph: Any, node: Any) -> dict[Any, Any]:
    """Replace the kernel by plain operations. Unlike a JAX function, this needs no JAX import."""
    full = pt.broadcast_arrays(*node.inputs)
    points = [x.type() for x in full]
    logp = symbolic_logp(*points)
    derivatives: Any = pytensor.grad(None, points[1:], known_grads={logp: pt.ones_like(logp)})
    outputs = clone_replace([logp, *derivatives], dict(zip(points, full, strict=True)))
    return {old: new for old, new in zip(node.outputs, outputs, strict=True) if fgraph.clients[old]}


# After PyTensor's own simplifications, which XLA would only repeat.
optdb.register("expand_emg_logp", dfs_rewriter(expand_emg_logp), "jax", position=100)


@register_funcify_and_cache_key(EMGMixtureLogp)
def _numba_funcify(op: EMGMixtureLogp, node: Apply, **_: Any) -> tuple[Any, str]:
    leader, is_scalar = _layout(node)
    wanted = op.wanted
    no_shape = (0,) * node.outputs[0].type.ndim

    def emg_mixture_logp(value: Any, mu: Any, sigma: Any, lam: Any, eps: Any) -> Any:
        shapes = (value.shape, mu.shape, sigma.shape, lam.shape, eps.shape)
        return _evaluate((value, mu, sigma, lam, eps), shapes[leader], is_scalar, wanted, no_shape)

    # PyTensor's disk cache holds a copy of the kernel, so the key must change with its source.
    key = f"{SOURCE_DIGEST} {is_scalar} {wanted} {no_shape}"
    return numba_njit(fastmath=False)(emg_mixture_logp), hashlib.sha256(key.encode()).hexdigest()
