"""Random graphs with awkward names, in every dialect: read back equal, or refused, but never different."""

import csv
import gzip
import io
import json
import warnings

import networkx as nx
import numpy as np
import openpyxl
import pytest

import aggnash as ag

PLAIN = ["Oak", "Elm", "Fir", "Yew", "Ash", "Lime", "Beech"]
NUMBERS = ["0", "1", "2", "3", "02"]
AWKWARD = [
    *NUMBERS, "-1", "1.5", "10.9.0.1", "NA", "nan", "inf", "#1", "#hub", "%rate", "//x", "Pump # 1",
    "u", "v", "w", "source", "target", "from", "to", "weight", "a", "A", "New York", "Bus 7",
    "a,b", "a;b", "a|b", "Lee, J", 'say "hi"', "O'Neil", "é", "Жук", "=1+1", "<b>", "&amp;", "{}",
    "Total", "*Arcs", "graph", "n0", "V1",
]  # fmt: skip
WEIGHTS = [[1], [1, 2, 3], [0.5, 1.0, 2.25], [1e-7, 1250.5, 3]]


def random_graph(seed, pool):
    """Return a ring with shortcuts, a tree or scattered links, on 2 to 6 of these names."""
    rng = np.random.default_rng(seed)
    names = rng.permutation(pool)[: rng.integers(2, 7)].tolist()
    pairs = [(u, v) for u in names for v in names if u != v]
    chosen = [
        [*zip(names, names[1:] + names[:1], strict=True), *(pair for pair in pairs if rng.random() < 0.15)],
        [(names[rng.integers(k)], name) for k, name in enumerate(names[1:], 1)],
        [pairs[k] for k in rng.permutation(len(pairs))[: len(names)]],
    ][rng.integers(3)]
    weights = WEIGHTS[rng.integers(len(WEIGHTS))]
    return nx.DiGraph((u, v, {"weight": weights[rng.integers(len(weights))]}) for u, v in chosen)


def edge_rows(graph, header):
    weighted = any(w != 1 for *_, w in graph.edges(data="weight"))
    rows = [header] if header else []
    return [row[: 2 + weighted] for row in rows + [list(edge) for edge in graph.edges(data="weight")]]


def matrix_rows(graph):
    heard = nx.to_numpy_array(graph).T.tolist()
    return [["", *graph], *([name, *row] for name, row in zip(graph, heard, strict=True))]


def as_text(rows, delimiter):
    if delimiter == ";":
        rows = [[str(c).replace(".", ",") if isinstance(c, float) else c for c in row] for row in rows]
    # Between spaces, names go in quotes, as R writes them. Otherwise `a b,c` is valid CSV too.
    quoting = csv.QUOTE_NONNUMERIC if delimiter == " " else csv.QUOTE_MINIMAL
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(rows)
    return text.getvalue().encode()


def as_workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for row in book.active.iter_rows():
        for cell in row:
            cell.data_type = "s" if cell.data_type == "f" else cell.data_type
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def by(write):
    def written(graph):
        data = io.BytesIO()
        write(graph, data)
        return data.getvalue()

    return written


def as_json(graph):
    links = [{"source": u, "target": v, "weight": w} for u, v, w in graph.edges(data="weight")]
    return json.dumps({"directed": True, "nodes": [{"id": name} for name in graph], "links": links}).encode()


def as_pajek(graph):
    number = {name: k for k, name in enumerate(graph, 1)}
    lines = [f"*Vertices {len(graph)}", *(f'{k} "{name}"' for name, k in number.items()), "*Arcs"]
    lines += [f"{number[u]} {number[v]} {w}" for u, v, w in graph.edges(data="weight")]
    return "\n".join(lines).encode()


def table(header, delimiter):
    """Return a writer of edge lists, and the arguments that leave nothing of its files in doubt."""
    settled = {"kind": "edges", "header": bool(header), "comments": False, "exact_names": True}
    if delimiter is None:
        return lambda graph: as_workbook(edge_rows(graph, header)), settled
    settled |= {"delimiter": delimiter, "decimal": "," if delimiter == ";" else "."}
    return lambda graph: as_text(edge_rows(graph, header), delimiter), settled


HEADERS = {
    "no header": None,
    "a header": ["source", "target", "weight"],
    "its own header": ["i", "j", "flow"],
}
SEPARATORS = {"commas": ",", "semicolons": ";", "tabs": "\t", "spaces": " ", "xlsx": None}
DIALECTS = {
    f"{separated}, {headed}": table(header, delimiter)
    for separated, delimiter in SEPARATORS.items()
    for headed, header in HEADERS.items()
}
OF_A_MATRIX = {"kind": "matrix", "header": True, "comments": False}
DIALECTS |= {
    "a matrix": (lambda graph: as_text(matrix_rows(graph), ","), OF_A_MATRIX | {"delimiter": ","}),
    "a matrix in xlsx": (lambda graph: as_workbook(matrix_rows(graph)), OF_A_MATRIX),
    "GraphML": (by(nx.write_graphml), {}),
    "GraphML, gzipped": (lambda graph: gzip.compress(by(nx.write_graphml)(graph)), {}),
    "GEXF": (by(nx.write_gexf), {}),
    "GML": (by(nx.write_gml), {}),
    "JSON": (as_json, {}),
    "Pajek": (as_pajek, {}),
    "networkx's edge list": (by(nx.write_edgelist), None),  # it cannot hold every name
}


def links(graph):
    """A name that is a whole number may come back as that number."""

    def plain(name):
        return str(int(name)) if str(name).isdigit() else str(name)

    return len(graph), sorted((plain(u), plain(v), w) for u, v, w in graph.edges(data="weight"))


def read_or_refused(path, **options):
    """A warning counts as a refusal, since it too tells the user."""
    with warnings.catch_warnings(action="error"):
        try:
            return links(ag.read_graph(path, **options))
        except (ValueError, UserWarning):
            return None


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_graph_is_read_back_equal_or_refused_and_arguments_settle_a_refusal(tmp_path, dialect):
    write, settled = DIALECTS[dialect]
    n_read = 0
    seeds = range(15 if "xlsx" in dialect else 120)
    for seed in seeds:
        graph = random_graph(seed, AWKWARD if seed % 3 else NUMBERS + PLAIN[:1])
        (tmp_path / "graph").write_bytes(write(graph))
        found = read_or_refused(tmp_path / "graph")
        assert found in (links(graph), None), seed
        n_read += found is not None
        if settled is not None:
            assert read_or_refused(tmp_path / "graph", **settled) == links(graph), seed
    assert n_read > len(seeds) / 4


@pytest.mark.parametrize("dialect", [name for name in DIALECTS if "own header" not in name])
def test_a_connected_graph_with_plain_names_is_never_refused(tmp_path, dialect):
    write, _ = DIALECTS[dialect]
    for seed in range(10 if "xlsx" in dialect else 40):
        graph = random_graph(seed, PLAIN)
        if nx.is_weakly_connected(graph):
            (tmp_path / "graph").write_bytes(write(graph))
            assert links(ag.read_graph(tmp_path / "graph")) == links(graph), seed
