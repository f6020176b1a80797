"""The conditional law of the true SNRs after each report of channel feedback, as a few quadrature nodes.

Each link's reported gain is quantised into cells, and a report is one cell of each link. A `ReportLaw` lists the
reports with their probabilities. Its `Posterior`s give each fading process's true gain, given the cell and the
report's age. `s10` and `s20` are the SNRs of the direct links, to the receiver, and `s12` and `s21` those of the
partner links, between the users. The coherence is the cosine of the users' phase error.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array
from ...common.compiled import OutputGrid, OutputIndices
from ...traces.reports.law import Posterior, ReportLaw

_MOST_NODES = 12

# Numba takes a named tuple only with the very types declared, so these arrays count as writable.


class Nodes(NamedTuple):
    """One link's SNRs and their chances, with a row for each cell of its reports."""

    snr: OutputGrid
    chance: OutputGrid


class PairNodes(NamedTuple):
    """The same for the two direct links together. `root` is `sqrt(s10 s20)` times the coherence."""

    s10: OutputGrid
    s20: OutputGrid
    root: OutputGrid
    chance: OutputGrid


class Beliefs(NamedTuple):
    """The nodes of all four links.

    No rate bound involves a partner link together with another, so only the direct links need a joint law.
    """

    s10: Nodes
    s20: Nodes
    s12: Nodes
    s21: Nodes
    pair: PairNodes


class Cells(NamedTuple):
    """Each report's row in each part of the `Beliefs`."""

    s10: OutputIndices
    s20: OutputIndices
    s12: OutputIndices
    s21: OutputIndices
    pair: OutputIndices

    def take(self, reports: NDArray[np.intp]) -> Self:
        return type(self)(*(rows[reports] for rows in self))


def believe(law: ReportLaw, scales: Array, accuracy: float, coherence: float) -> tuple[Beliefs, Cells]:
    """Quadrature nodes for the SNRs in every cell, and each report's cells.

    The nodes give rates of this relative `accuracy`. `scales` turn the four gains into SNRs.
    """
    process_of = {link: index for index, posterior in enumerate(law.posteriors) for link in posterior.links}
    process_at = [process_of[link] for link in range(4)]
    rules = []
    for index, (posterior, cells) in enumerate(zip(law.posteriors, law.cells, strict=True)):
        cell_chances = np.bincount(cells, law.probability, posterior.chances.shape[1]).astype(np.float64)
        scale = max(scales[link] for link in range(4) if process_at[link] == index)
        rules.append(_shortest_rule(posterior, law.ages, cell_chances, scale or 1.0, accuracy))
    links = [
        Nodes(rules[i][0] * scale, np.tensordot(law.ages, rules[i][1], 1))
        for i, scale in zip(process_at, scales, strict=True)
    ]
    cells10, cells20, cells12, cells21 = (law.cells[i] for i in process_at)
    if process_at[0] == process_at[1]:
        s10, s20, chance, pair = links[0].snr, links[1].snr, links[0].chance, cells10
    else:  # The age of the report is all that the two links have in common.
        joint = np.einsum("a,aik,ajl->ijkl", law.ages, rules[process_at[0]][1], rules[process_at[1]][1])
        s10, s20, chance = (
            np.broadcast_to(grid, joint.shape).copy().reshape(len(joint) * joint.shape[1], -1)
            for grid in (links[0].snr[:, None, :, None], links[1].snr[None, :, None, :], joint)
        )
        pair = cells10 * joint.shape[1] + cells20
    direct = PairNodes(s10, s20, coherence * np.sqrt(s10 * s20), chance)
    beliefs = Beliefs(links[0], links[1], links[2], links[3], direct)
    return beliefs, Cells(cells10, cells20, cells12, cells21, pair)


def _shortest_rule(
    posterior: Posterior, ages: Array, cell_chances: Array, scale: float, accuracy: float
) -> tuple[Array, Array]:
    """The shortest Gauss rules that are accurate enough: gains by cell, and their chances by age and cell.

    They are built in t = asinh(sqrt(SNR)), where both a rate and an amplitude are smooth at any SNR.
    """
    snr, mixed = posterior.gains * scale, np.tensordot(ages, posterior.chances, 1)

    def test_rates(snr: Array) -> Array:
        return np.array([np.log1p(snr / 8), np.log1p(4 * snr), np.log1p(np.sqrt(snr))])

    exact = test_rates(snr) @ mixed.T
    for size in range(1, _MOST_NODES + 1):
        places, chances = _gauss(np.arcsinh(np.sqrt(snr)), mixed, posterior.chances, size)
        nodes = np.sinh(places) ** 2
        found = (test_rates(nodes) * np.tensordot(ages, chances, 1)).sum(axis=-1)
        if size == len(snr) or np.all(
            np.abs(found - exact) @ cell_chances <= accuracy * (exact @ cell_chances)
        ):
            break
    return nodes / scale, chances


def _gauss(atoms: Array, laws: Array, parts: Array, size: int) -> tuple[Array, Array]:
    """The Gauss rule of each of the laws on these atoms, by Lanczos's method (Golub and Welsch).

    Each law is a mixture of `parts`, and the weights are each part's, on the nodes that they share. A law with
    fewer atoms than nodes keeps its atoms, and has weights of 0 on the rest.
    """
    root = np.sqrt(laws)
    basis, jacobi = np.zeros((len(laws), size, len(atoms))), np.zeros((len(laws), size, size))
    basis[:, 0] = root
    for k in range(size):
        next_vector = atoms * basis[:, k]
        jacobi[:, k, k] = (next_vector * basis[:, k]).sum(axis=1)
        if k + 1 < size:
            for _ in range(2):
                next_vector -= np.einsum("ck,cka->ca", np.einsum("cka,ca->ck", basis, next_vector), basis)
            length = np.linalg.norm(next_vector, axis=1)
            length[length <= 1e-9 * jacobi[:, 0, 0]] = 0
            basis[:, k + 1] = next_vector / np.where(length > 0, length, np.inf)[:, None]
            jacobi[:, k + 1, k] = length
    nodes, vectors = np.linalg.eigh(jacobi)
    moments = np.einsum("cka,pca->pck", basis, parts / np.where(root > 0, root, np.inf))
    return np.maximum(nodes, 0), np.einsum("pck,ckn->pcn", moments, vectors) * vectors[:, 0]
