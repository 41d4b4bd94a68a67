"""Reading a graph from a stored array, through SciPy and NumPy: Matrix Market, MATLAB, npy and npz."""

from __future__ import annotations

import io
import math
import re
import struct
import zlib
from collections.abc import Iterator
from typing import IO

import numpy as np
import scipy.io
import scipy.sparse as sp

from aggnash._io.graphs.columns import EDGE_WIDTH
from aggnash._io.graphs.links import Links, numbered_links
from aggnash._io.graphs.matrices import AMBIGUOUS, could_be_edges, matrix_links
from aggnash._io.graphs.options import GraphOptions
from aggnash._io.source import (
    MAX_CELLS,
    MAX_NODES,
    Source,
    Unreadable,
    count_words,
    reading,
    require_small,
    require_within_limits,
)
from aggnash._io.tables.cells import LARGEST_EXACT
from aggnash._support.arrays import Shape
from aggnash_core import Array

_LEADING_COMMENTS = re.compile(r"(?:[ \t]*(?:%.*)?(?:\n|\Z))*")
_MATLAB_ADVICE = "in MATLAB, run A = adjacency(G, 'weighted').'; save('graph.mat', 'A', '-v7')"
_MATLAB_NUMBERS = ("double", "single", "sparse", "logical", "int", "uint")
_MATLAB_HEADER = 128  # bytes
_MATLAB_TAG = 8  # bytes before each variable, which give its type and its length
_MATLAB_COMPRESSED = 15  # that type, for a compressed variable
_LARGEST_VARIABLE = 12 * MAX_CELLS + 4 * MAX_NODES  # bytes, of a sparse matrix at both limits
_ENOUGH_TO_UNPACK_A_TAG = 1000  # bytes


def read_matrix_market(source: Source, options: GraphOptions) -> Links:
    """SciPy stops reading a number at its first odd character, so each is checked beforehand."""
    text = source.text().strip()
    banner, _, rest = text.partition("\n")
    if not re.match(r"%+\s*MatrixMarket", banner, re.IGNORECASE):
        raise Unreadable("a Matrix Market file must start with %%MatrixMarket", 1)
    words = ["real" if word == "integer" else word for word in banner.lower().partition("market")[2].split()]
    body = _LEADING_COMMENTS.sub("", rest, count=1).encode().translate(bytes.maketrans(b"dD", b"eE"))
    odd = re.search(rb"[^-+.\deE\s]", body) if body.translate(None, b"-+.0123456789eE \t\n") else None
    if odd:
        line = text.count("\n") - body.count(b"\n", odd.start()) + 1
        raise Unreadable("it has something other than numbers with decimal points", line)

    data = f"%%MatrixMarket {' '.join(words)}\n".encode() + body + b"\n"
    with reading("Matrix Market"):
        height, width, entries, storage, field, _ = scipy.io.mminfo(io.BytesIO(data))
        require_within_limits(nodes=max(height, width), cells=entries)
        per_entry = {"pattern": 2, "complex": 4}.get(field, 3)
        if storage == "coordinate" and count_words(body) != 3 + per_entry * entries:
            raise Unreadable(f"it does not hold the {entries} rows of {per_entry} numbers that it declares")
        array = scipy.io.mmread(io.BytesIO(data), spmatrix=False)
    return _array_links(array, options, is_matrix=not options.wants_edges)


def read_matlab(source: Source, options: GraphOptions) -> Links:
    """Read one variable: a matrix, or a struct that holds one as its field A, as SuiteSparse's do."""
    with reading(f"a MATLAB file up to version 7 ({_MATLAB_ADVICE})"):
        listed = scipy.io.whosmat(source.stream())
        sizes = dict(zip((name for name, _, _ in listed), _unpacked_sizes(source.data), strict=False))
    shapes = {name: shape for name, shape, form in listed if form.startswith(_MATLAB_NUMBERS)}
    structs = [name for name, _, form in listed if form == "struct"]
    if options.variable in structs or (not options.variable and len(structs) == 1 and not _tables(shapes)):
        name = options.variable or structs[0]
    else:
        name = _chosen(shapes, options, _MATLAB_ADVICE)
        require_within_limits(nodes=max(shapes[name]))
    if sizes.get(name, 0) > _LARGEST_VARIABLE:
        require_within_limits(cells=MAX_CELLS + 1)

    with reading("a MATLAB file"):
        array = scipy.io.loadmat(source.stream(), variable_names=[name], spmatrix=False)[name]
    if name in structs:
        if array.size != 1 or "A" not in (array.dtype.names or ()):
            raise Unreadable(f"the struct {name} has no matrix A; {_MATLAB_ADVICE}")
        array = array["A"].item()
        name += ".A"
    links = _array_links(array, options)
    links.account["variable"] = name
    return links


def _unpacked_sizes(data: bytes) -> Iterator[int]:
    """Yield the bytes that each variable unpacks to, from its tag. SciPy tells this only by unpacking it."""
    if not data.startswith(b"MATLAB"):  # version 4, which is never compressed
        return
    tag = struct.Struct("<II" if data[:_MATLAB_HEADER].endswith(b"IM") else ">II")
    start = _MATLAB_HEADER
    while start + _MATLAB_TAG <= len(data):
        kind, stored = tag.unpack_from(data, start)
        start += _MATLAB_TAG
        size = stored
        if kind == _MATLAB_COMPRESSED:
            inner = zlib.decompressobj().decompress(
                data[start : start + _ENOUGH_TO_UNPACK_A_TAG], _MATLAB_TAG
            )
            _, size = tag.unpack(inner)
        yield size
        start += stored


def read_npy(source: Source, options: GraphOptions) -> Links:
    """Read the one array of an npy file."""
    with reading("a NumPy array"):
        _declared_shape(source.stream())
        array = np.load(source.stream(), allow_pickle=False)
    return _array_links(array, options)


def read_npz(source: Source, options: GraphOptions) -> Links:
    """Read a sparse matrix that SciPy saved, or one array of an archive that NumPy saved."""
    archive = source.archive()
    with reading("a NumPy or SciPy archive"):
        names = archive.namelist()
        shapes = {name.removesuffix(".npy"): _declared_shape(archive.open(name)) for name in names}
        if {"format", "shape", "data"} <= set(shapes):
            links = _array_links(sp.load_npz(source.stream()), options)
            links.may_be_parallel = True  # SciPy adds repeated entries up
            return links
        name = _chosen(shapes, options, "save one with numpy.save")
        array = np.load(source.stream(), allow_pickle=False)[name]
    links = _array_links(array, options)
    links.account["variable"] = name
    return links


def _declared_shape(stream: IO[bytes]) -> Shape:
    """Return the shape in an npy header, and refuse it before NumPy sets memory aside for it."""
    major, _ = np.lib.format.read_magic(stream)
    read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    require_within_limits(cells=math.prod(shape))
    require_small(math.prod(shape) * dtype.itemsize, "it declares an array of")
    return shape


def _tables(shapes: dict[str, Shape]) -> list[str]:
    return [name for name, shape in shapes.items() if len(shape) == 2 and min(shape) > 1]


def _chosen(shapes: dict[str, Shape], options: GraphOptions, advice: str) -> str:
    """Return the variable that the user named, or else the only one that has a fitting shape."""
    tables = _tables(shapes)
    square = [name for name in tables if len(set(shapes[name])) == 1]
    narrow = [name for name in tables if shapes[name][1] <= EDGE_WIDTH]
    fitting = (narrow if options.wants_edges else square) or tables
    if not options.kind and square and max(shapes[square[0]]) <= EDGE_WIDTH:  # it may be no graph at all
        fitting = square + narrow
    chosen = {options.variable} & set(tables) if options.variable else set(fitting)
    if len(chosen) != 1:
        raise Unreadable(
            f"pass variable=... to pick one of {tables}" if tables else f"it has no matrix; {advice}"
        )
    return chosen.pop()


def _array_links(array: Array | sp.coo_array, options: GraphOptions, is_matrix: bool = False) -> Links:
    """Read an array as a matrix if it is square, and else as rows of a source, a target and a weight."""
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise Unreadable(
            f"it holds {array.dtype} in the shape {array.shape}, and not a table of real numbers"
        )
    height, width = array.shape
    is_sparse = sp.issparse(array)
    require_within_limits(nodes=max(array.shape), cells=array.size)
    is_matrix = is_matrix or is_sparse or options.kind == "matrix"
    if height != width or options.wants_edges:
        if not is_matrix:
            return _edge_array(array, options)
        raise Unreadable(f"this {height}x{width} matrix must be square, and cannot be read as an edge list")
    if not is_matrix and array.diagonal().any() and could_be_edges(array.astype(float)):
        raise Unreadable(f"this {height}x{width} {AMBIGUOUS}")
    with reading("a matrix"):
        if hasattr(array, "check_format"):
            array.check_format()  # SciPy trusts the indices, and could crash on damaged ones
        entries = sp.coo_array(array if is_sparse else array.astype(float))
    return matrix_links(entries, list(range(height)), np.zeros(height, np.int8))


def _edge_array(array: Array, options: GraphOptions) -> Links:
    height, width = array.shape
    columns = {"source": 0, "target": 1, "weight": 2 if width > 2 else False} | options.columns
    places = {role: place for role, place in columns.items() if place is not False}
    is_settled = width <= EDGE_WIDTH or len(options.columns) == EDGE_WIDTH
    are_different_columns = len(set(places.values()) & set(range(width))) == len(places)
    if not (height and is_settled and are_different_columns):
        raise Unreadable(
            f"a {height}x{width} array is neither a square matrix nor a plain edge list. "
            "If its rows are edges, pass source=, target= and weight=, as positions counted from 0"
        )
    chosen = array.T[list(map(int, places.values()))]
    ends = chosen[:2]
    if not (abs(ends) < LARGEST_EXACT).all() or (ends % 1).any():
        raise Unreadable(f"a {height}x{width} array is not square, and its nodes are not whole numbers")
    sources, targets = ends.astype(np.int64)
    weights = chosen[2].astype(float) if "weight" in places else np.ones(height)
    links = numbered_links(sources, targets, weights, np.zeros(height, np.int8))
    links.account["columns"] = ", ".join(f"{role} = column {place}" for role, place in places.items())
    return links
