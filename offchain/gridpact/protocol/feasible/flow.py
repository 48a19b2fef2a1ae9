"""Maximum flow with 64-bit capacities, on scipy's 32-bit solver."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridpact.model.types import Ints, Mask

_BITS = 30  # an arc and its reverse together then fit a signed 32-bit integer
_MOST = (1 << _BITS) - 1
_BITS_PER_PHASE = 10


@dataclass(frozen=True, eq=False)
class Flow:
    """A maximum flow, as its sparse residual network. `unrouted` is the surplus that is left."""

    residual: Any
    unrouted: int

    def spare(self, tails: Ints, heads: Ints) -> Ints:
        """The capacity that these arcs have left."""
        return np.array(self.residual[tails, heads] if len(tails) else (), np.int64).ravel()

    def components(self) -> Ints:
        """A number for each node. An arc between unequal numbers has this flow in every maximum."""
        from scipy.sparse.csgraph import connected_components

        return np.array(connected_components(self.residual, connection="strong")[1], np.int64)

    def source_side(self) -> Mask:
        """The nodes that the unrouted surplus can reach: one side of a minimum cut."""
        from scipy.sparse.csgraph import breadth_first_order

        source = self.residual.shape[0] - 2
        reached = np.zeros(source + 2, np.bool_)
        if self.unrouted:
            reached[breadth_first_order(self.residual, source, return_predecessors=False)] = True
        return reached[:source]


def route(tails: Ints, heads: Ints, capacity: Ints, surplus: Ints) -> Flow:
    """Move as much as the arcs allow from the nodes with a surplus to those with a deficit.

    Amounts beyond 32 bits are routed by capacity scaling: first in coarse units, and then what is
    left in finer ones.
    """
    from scipy.sparse import csr_array  # slow to import, and summed bounds never need it
    from scipy.sparse.csgraph import maximum_flow

    source, sink = len(surplus), len(surplus) + 1
    givers, takers = np.flatnonzero(surplus > 0), np.flatnonzero(surplus < 0)
    arcs = (
        np.concatenate([tails, np.full_like(givers, source), takers], dtype=np.int32),
        np.concatenate([heads, givers, np.full_like(takers, sink)], dtype=np.int32),
    )
    capacity = np.concatenate([capacity, surplus[givers], -surplus[takers]])
    residual = csr_array((capacity, arcs), shape=(sink + 1, sink + 1))
    unrouted = int(surplus[givers].sum())
    shift = max(unrouted.bit_length() - _BITS, 0)
    while unrouted:
        units = np.minimum(residual.data >> shift, _MOST).astype(np.int32)
        network = csr_array((units, residual.indices, residual.indptr), shape=residual.shape)
        found = maximum_flow(network, source, sink)
        found.flow.data = found.flow.data.astype(np.int64) << shift
        residual = residual - found.flow
        unrouted -= int(found.flow_value) << shift
        if found.flow_value < _MOST:  # so no clipped capacity held it back
            if not shift:
                break
            shift = max(min(shift - _BITS_PER_PHASE, unrouted.bit_length() - _BITS), 0)
    return Flow(residual, unrouted)
