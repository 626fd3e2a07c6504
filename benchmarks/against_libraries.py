"""The solvers, beside other libraries and beside the time of reading the graph."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.sparse import csr_array, csr_matrix
from sknetwork.ranking import PageRank
from sparse_dot_topn import sp_matmul_topn

from benchmarks.harness import Bench, faster, side_by_side, within
from hin_neo4j.paths.resolve import resolve
from hin_neo4j.solvers.blocks import thread_count
from hin_neo4j.solvers.corank import TransitionTensors
from hin_neo4j.solvers.hrank import hrank
from hin_neo4j.solvers.matrices import Vector, normalise_rows
from hin_neo4j.solvers.pathsim import pathsim
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.support.memory import Budget, format_size


def hops_of(bench: Bench, text: str) -> list[csr_array]:
    def read(tx: Transaction) -> list[csr_array]:
        reader = GraphReader(tx, Budget.of(None))
        path = resolve(text, reader.schema)
        return reader.read_paths(path).matrices(path)

    return bench.hin._session.database.read(read)


def on_dblp(bench: Bench) -> Iterator[list[str]]:
    yield _hrank(hops_of(bench, "APA"))
    yield _top_k("APCPA", hops_of(bench, "APCPA"))
    yield _top_k("APTPA", hops_of(bench, "APTPA"))

    def read_all(tx: Transaction) -> None:
        reader = GraphReader(tx, Budget.of(None))
        reader.read(reader.schema.hops())
        reader.network()

    beside, reading = "reading the graph into matrices", partial(bench.hin._session.database.read, read_all)
    rmss, clusters = partial(bench.hin.similar, "Conference"), partial(bench.hin.cluster, k=4)
    yield within("RMSS of all conferences, read and solved", beside, *side_by_side(rmss, reading, 15, 3))
    yield within("HeProjI, k = 4, read and solved", beside, *side_by_side(clusters, reading, 3))


def peak_memory(bench: Bench) -> list[list[str]]:
    peaks = {path: bench.alone("similar", path)["peak"] for path in ("APCPA", "APTPA")}
    return [[f"every author's top 10 by `{path}`", format_size(peak)] for path, peak in peaks.items()]


def _hrank(hops: list[csr_array]) -> list[str]:
    exact = hrank(hops, symmetric=True, tolerance=1e-15).source
    error = np.abs(hrank(hops, symmetric=True).source - exact).sum()
    product = csr_matrix(normalise_rows(hops[0]) @ normalise_rows(hops[1]))

    def theirs(iterations: int) -> Vector:
        return PageRank(solver="piteration", n_iter=iterations, tol=0).fit_predict(product)

    needed = next(count for count in range(20, 500) if np.abs(theirs(count) - exact).sum() <= error)
    times = side_by_side(lambda: hrank(hops, symmetric=True), lambda: theirs(needed), 31)
    beside = "scikit-network's PageRank on the ready product, to the same error"
    return faster("HRank's solver on `APA`, to 1e-10", beside, *times)


def _top_k(name: str, hops: list[csr_array]) -> list[str]:
    half, everyone = csr_matrix(hops[0] @ hops[1]), np.arange(hops[0].shape[0])
    back = half.T.tocsr()
    ours, theirs = side_by_side(
        lambda: pathsim(hops).top(10, itself=everyone),
        lambda: sp_matmul_topn(half, back, top_n=10, n_threads=thread_count()),
        3,
    )
    return faster(
        f"PathSim's solver, all top 10 by `{name}`", "sparse_dot_topn's raw top 10 of the product", ours, theirs
    )


def tensor_iteration() -> list[str]:
    random, entries = np.random.default_rng(0), 10_000_000
    modes = [random.integers(size, size=entries) for size in (100_000, 100_000, 100)]
    order = np.argsort(modes[1], kind="stable")  # by source, as a path's tensor comes
    tensors = TransitionTensors([mode[order] for mode in modes], np.ones(entries), [0, 0, 1])
    (i, j, k), (o, r), start = (
        (mode.astype(np.intp) for mode in tensors.modes),
        tensors.probabilities,
        tensors.uniform(),
    )

    def with_bincount() -> list[Vector]:
        x, y = start
        x = np.bincount(i, o * x[j] * y[k], len(x))
        x += (1 - x.sum()) / len(x)
        y = np.bincount(k, r * x[i] * x[j], len(y))
        return [x, y + (1 - y.sum()) / len(y)]

    np.testing.assert_allclose(np.concatenate(tensors.step(start)[0]), np.concatenate(with_bincount()))
    return faster(
        "a MultiRank iteration, 10 million entries",
        "NumPy's `bincount`, which has one thread",
        *side_by_side(lambda: tensors.step(start), with_bincount, 9),
    )
