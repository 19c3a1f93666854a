"""A graph network of your own in sdm-train. It needs `pip install torch-geometric`.

    sdm-train --agent examples.graph_network:GraphNet --steps 200000 --out runs/graph
    sdm-evaluate --policies wmsm-b runs/graph --trust-pickle --topology usnet --loads 300

No weight depends on the number of nodes or fibres, so the trained network acts on any topology.
"""

from typing import Any

import torch
from torch import Tensor, nn
from torch_geometric.nn import GINEConv


class GraphNet(nn.Module):
    observe = ("candidates", "graph")

    def __init__(self, observation_space: Any, width: int = 16) -> None:
        super().__init__()
        self.node, self.fibre, self.row = (
            nn.Linear(observation_space[key].shape[1], width)
            for key in ("node_features", "edge_features", "candidates")
        )
        self.exchange = GINEConv(nn.Sequential(nn.Linear(width, width), nn.ReLU()))
        self.score = nn.Sequential(nn.ReLU(), nn.Linear(3 * width, 1))

    def forward(self, observation: dict[str, Tensor]) -> Tensor:
        """From a batch of observations to scores of shape (batch, actions)."""
        nodes = self.node(observation["node_features"])
        fibres = self.fibre(observation["edge_features"])

        # PyTorch Geometric takes a batch as one graph, with an edge for each direction.
        first_node = nodes.shape[1] * torch.arange(len(nodes))
        ends = (observation["edge_index"] + first_node[:, None, None]).transpose(0, 1).flatten(1)
        edges = torch.cat([ends, ends.flip(0)], dim=1)
        informed = self.exchange(nodes.flatten(0, 1), edges, fibres.flatten(0, 1).repeat(2, 1))

        # A candidate is its own features, the fibres that it crosses, and its hosts.
        fibres = (fibres + informed[ends].mean(dim=0).view_as(fibres)).relu()
        crossed = observation["candidate_fibres"] @ fibres / 4
        hosts = observation["candidate_hosts"] @ informed.view_as(nodes)
        described = torch.cat([self.row(observation["candidates"]), crossed, hosts], dim=2)
        scores: Tensor = self.score(described)[..., 0]
        return scores
