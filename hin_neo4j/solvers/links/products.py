"""The values of features: some sources' rows of a chain's product, whole or in a few cells."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeGuard

import numpy as np
from scipy.sparse import coo_array, csr_array

from hin_neo4j.solvers.block_products import apply_factors
from hin_neo4j.solvers.blocks import batches
from hin_neo4j.solvers.chains import widest_rows
from hin_neo4j.solvers.links.ease import Ease, Submatrix
from hin_neo4j.solvers.links.ridge import Ridge
from hin_neo4j.solvers.matrices import Indices, Vector, take_rows

if TYPE_CHECKING:
    from hin_neo4j.solvers.kernels import Sparse

Factor = csr_array | Ease | Ridge
FactorChain = Sequence[Factor]  # only its last factor may be a regression

_DENSE_SPEED = 3  # dense multiplications in the time of one sparse one
_DENSE_PASSES = 12  # what filling and emptying a dense block costs for each entry, in dense multiplications
_DENSE_ROWS = 8  # fewer do not fill the vector instructions
_COLUMNS = 16  # that are pulled through a chain together
_ROUNDING = 1e-12


def feature_values(chains: Iterable[FactorChain], sources: Indices) -> Iterator[csr_array]:
    """Yield each chain's product in the rows of these sources. The columns of a row are in no order."""
    return map(RowProducts(sources).whole, chains)


class RowProducts:
    """Multiplies some sources' rows through one chain after another. A prefix shared with the last chain is reused."""

    def __init__(self, sources: Indices) -> None:
        self._sources = sources
        self._prefixes: list[tuple[Factor, csr_array]] = []  # each factor, and the product up to it
        self._zeros = np.zeros(0)

    def whole(self, chain: FactorChain) -> csr_array:
        """Return the sources' rows of the chain's product."""
        prefixes = self._prefixes
        for position, factor in enumerate(chain):
            if position < len(prefixes) and prefixes[position][0] is factor:
                continue
            del prefixes[position:]
            if position:
                prefixes.append((factor, self._times(prefixes[-1][1], factor)))
            else:
                assert isinstance(factor, csr_array)
                prefixes.append((factor, take_rows(factor, self._sources)))
        return prefixes[len(chain) - 1][1]

    def at(self, chain: FactorChain, last_by_column: csr_array | None, cells: csr_array) -> Vector:
        """Return the product's values where `cells`, with a row for each source, has entries.

        Given the last factor's transpose, it gathers only those cells if that is less work than the whole rows.
        """
        from hin_neo4j.solvers.kernels import raw
        from hin_neo4j.solvers.kernels.products import count_terms, entries_at, product_at

        last = chain[-1]
        if last_by_column is not None and isinstance(last, csr_array):
            state = self.whole(chain[:-1])
            gathering = count_terms(raw(cells), raw(last_by_column)).sum()
            if gathering < 2 * count_terms(raw(state), raw(last)).sum():  # it only reads, so each term costs less
                return product_at(raw(state), raw(last_by_column), raw(cells), self._scratch(last.shape[0]))
        return entries_at(raw(self.whole(chain)), raw(cells), self._scratch(last.shape[1]))

    def _times(self, state: csr_array, factor: Factor) -> csr_array:
        """Return state × factor. Where most rows use most of the factor, dense blocks get there sooner."""
        from hin_neo4j.solvers.kernels import raw
        from hin_neo4j.solvers.kernels.products import count_terms, multiply_sparse
        from hin_neo4j.solvers.kernels.walks import multiply_transposed

        rows, width = state.shape[0], factor.shape[1]
        if not isinstance(factor, csr_array):
            return _compressed(factor.modelled_scores(state), (rows, width), floor=_ROUNDING)
        terms = count_terms(raw(state), raw(factor))
        dense_terms = rows * (factor.nnz + _DENSE_PASSES * sum(factor.shape))
        if rows >= _DENSE_ROWS and _DENSE_SPEED * terms.sum() > dense_terms:
            block = multiply_transposed(raw(factor), state.toarray(order="F").T, width)
            return _compressed(Submatrix(block.T, np.arange(rows), np.arange(width)), (rows, width), floor=0)
        product = _room_for(rows, int(np.minimum(terms, width).sum()))
        multiply_sparse(raw(state), raw(factor), terms, self._scratch(width), product)
        return _as_matrix(product, width)

    def _scratch(self, length: int) -> Vector:
        if length > len(self._zeros):
            self._zeros = np.zeros(length)
        return self._zeros[:length]


def _compressed(part: Submatrix, shape: tuple[int, int], floor: float) -> csr_array:
    """Return the whole matrix, less the entries up to `floor`."""
    from hin_neo4j.solvers.kernels.products import compress

    starts, columns, values = _room_for(len(part.rows), part.block.size)
    compress(part.block, part.columns, float(floor), (starts, columns, values))
    rows_before = np.searchsorted(part.rows, np.arange(shape[0] + 1))
    return _as_matrix((starts[rows_before], columns, values), shape[1])


def _room_for(rows: int, entries: int) -> Sparse:
    return np.zeros(rows + 1, np.uint32), np.empty(entries + 1, np.uint32), np.empty(entries + 1)


def _as_matrix(arrays: Sparse, width: int) -> csr_array:
    starts, columns, values = arrays
    size = starts[-1]
    return csr_array((values[:size], columns[:size].view(np.int32), starts.view(np.int32)), (len(starts) - 1, width))


def last_by_column(chains: Iterable[FactorChain]) -> list[csr_array | None]:
    """Return what `RowProducts.at` wants for each chain: the transpose of its last factor, where that is of use."""
    lasts = [chain[-1] if len(chain) > 1 else None for chain in chains]
    distinct = {id(last): last for last in lasts if isinstance(last, csr_array)}
    transposes = {key: last.T.tocsr() for key, last in distinct.items()}
    return [transposes.get(id(last)) for last in lasts]


def most_entries(chain: FactorChain) -> Vector:
    """Return, for each source, the most entries that its row can have at any stage of the chain."""
    last = chain[-1]
    entries = widest_rows([factor for factor in chain if isinstance(factor, csr_array)])
    return entries if isinstance(last, csr_array) else np.maximum(entries, last.reach)


def is_long_and_sparse(chain: FactorChain) -> TypeGuard[Sequence[csr_array]]:
    """Return whether the chain is three sparse matrices or more, so that the order of multiplying matters."""
    return len(chain) > 2 and all(isinstance(factor, csr_array) for factor in chain)


def premultiply(chain: FactorChain, sources: Indices) -> FactorChain:
    """Return a chain with the same rows for these sources, multiplied out if that is quicker.

    It is quicker with far fewer targets than sources: the rows are then worked out from the targets' side, at once.
    """
    target_count = chain[-1].shape[1]
    if not is_long_and_sparse(chain) or 4 * target_count > len(sources):
        return chain
    rows = np.unique(sources)
    first, *inner, last = chain
    leading, by_column = [first[rows], *inner], last.T.tocsr()
    columns = (by_column[batch].toarray(order="F").T for batch in batches(target_count, _COLUMNS))
    values = coo_array(np.hstack([apply_factors(reversed(leading), block) for block in columns]))
    cells = rows.astype(np.int32)[values.row], values.col
    return [csr_array((values.data, cells), shape=(first.shape[0], target_count))]
