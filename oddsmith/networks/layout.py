"""Places for the vertices of a drawing."""

import networkx as nx
import numpy as np

from oddsmith.model.arrays import Floats
from oddsmith.networks.network import Network, Vertex

_ROUNDS = 300


def layout(network: Network) -> dict[Vertex, Floats]:
    """The network's own positions if every vertex has one, or else computed ones."""
    if all(vertex in network.positions for vertex in network.vertices):
        return {vertex: np.array(network.positions[vertex]) for vertex in network.vertices}
    graph = nx.Graph()
    graph.add_nodes_from(network.vertices)
    graph.add_edges_from((edge.source, edge.target) for edge in network.edges)
    distance = nx.floyd_warshall_numpy(graph, weight=None)
    apart = np.isinf(distance)
    distance[apart] = 0.7 * distance[~apart].max() + 1
    return dict(zip(graph, _least_stress(distance), strict=True))


def _least_stress(distance: Floats) -> Floats:
    """Stress majorisation from classical scaling. networkx's own layouts would need SciPy."""
    count = len(distance)
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-centring @ distance**2 @ centring / 2)
    # The noise parts vertices that have the same neighbours.
    points = np.random.default_rng(0).normal(0, 0.05, (count, 2))
    points[:, : min(count, 2)] += (vectors * np.sqrt(np.abs(values)))[:, ::-1][:, :2]
    weight = np.divide(1, distance**2, out=np.zeros_like(distance), where=distance > 0)
    inverse = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight)
    for _ in range(_ROUNDS):
        gap = np.hypot(*(np.subtract.outer(axis, axis) for axis in points.T))
        pull = weight * distance / np.maximum(gap, 1e-9)
        points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return points
