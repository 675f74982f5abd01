"""Removing the negative capacitors that an extractor writes when it spreads a net's capacitance over its nodes."""

from dataclasses import replace

import numpy as np

from pymor_mess.reductors.parasitics.network import RCNetwork, branch_matrix, branches


def without_negative_capacitors(network: RCNetwork) -> tuple[RCNetwork, float]:
    """Drop the negative capacitors, and scale the others between the same two nets so that their total is kept.

    A total that is negative becomes zero. The second result is the capacitance that is added in this way.
    """
    first, second, values = branches(network.capacitances)
    if (values > 0).all():
        return network, 0.0
    nets = network.nets().astype(np.int64)
    lower = np.minimum(nets[first], nets[second])
    higher = np.maximum(nets[first], nets[second])
    pairs = np.unique(lower * network.size + higher, return_inverse=True)[1]

    positive = np.maximum(values, 0)
    totals = np.bincount(pairs, values)
    positive_totals = np.bincount(pairs, positive)
    factors = np.divide(totals, positive_totals, out=np.zeros_like(totals), where=totals > 0)
    capacitances = branch_matrix(first, second, positive * factors[pairs], network.size)
    return replace(network, capacitances=capacitances), float(abs(totals[totals < 0].sum()))
