"""Graph formats and stored arrays, known by their content, and the limits on their size."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import subprocess
import sys
import tarfile
import zipfile

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from cases import edges_of

import aggnash as ag
from aggnash._io import source

HEARS = np.array([[0, 0, 0, 2], [1.5, 0, 0, 0], [0.25, 1, 0, 0], [0, 0, 3, 0]])
GRAPH = nx.DiGraph(HEARS.T)
EDGES = "0>1:1.5 0>2:0.25 1>2 2>3:3 3>0:2"


def written(write):
    data = io.BytesIO()
    write(data)
    return data.getvalue()


def matlab(**variables):
    return written(lambda file: scipy.io.savemat(file, variables, do_compression=True))


FILES = {
    "GraphML": written(lambda file: nx.write_graphml(GRAPH, file)),
    "GEXF": written(lambda file: nx.write_gexf(GRAPH, file)),
    "GML": written(lambda file: nx.write_gml(GRAPH, file)),
    "Pajek": written(lambda file: nx.write_pajek(GRAPH, file)),
    "Matrix Market": written(lambda file: scipy.io.mmwrite(file, sp.coo_array(HEARS))),
    "MATLAB": matlab(A=HEARS, n=4),
    "MATLAB file": matlab(Problem={"name": "ours", "A": sp.csc_array(HEARS)}),
    "NumPy array": written(lambda file: np.save(file, HEARS)),
    "NumPy or SciPy": written(lambda file: np.savez(file, hears=HEARS, labels=np.arange(4))),
    "SciPy archive": written(lambda file: sp.save_npz(file, sp.csr_array(HEARS))),
    "networkx edge list": written(lambda file: nx.write_edgelist(GRAPH, file)),
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("form", FILES)
def test_a_format_is_known_by_its_content_whatever_its_name(saved, form, pack):
    path = saved(pack(FILES[form]), "graph.csv")
    graph = ag.read_graph(path)
    assert (list(graph), edges_of(graph)) == ([0, 1, 2, 3], EDGES)
    assert form in graph.graph["read"]
    matrix = ag.read_graph(path, sparse=True)
    assert sp.issparse(matrix)
    assert (matrix.toarray() == HEARS).all()


@pytest.mark.parametrize("form", FILES)
def test_a_file_that_was_cut_short_is_refused(saved, form):
    data = FILES[form]
    cut = data[: len(data) * 2 // 3] if form != "Pajek" else data.rstrip()[:-6]
    with pytest.raises(ValueError, match="graph.dat"):
        ag.read_graph(saved(cut, "graph.dat"))


def graphml(body, keys="", default="directed", root='<graphml xmlns="http://graphml.graphdrawing.org/xmlns"'):
    yed = 'xmlns:y="http://www.yworks.com/xml/graphml"'
    return f'{root} {yed}>{keys}<graph edgedefault="{default}">{body}</graph></graphml>'


def nodes(*ids):
    return "".join(f'<node id="{name}"/>' for name in ids)


def edge(u, v, more=""):
    return f'<edge source="{u}" target="{v}" {more}/>'


def named(node, inner):
    return f'<node id="{node}"><data key="k">{inner}</data></node>'


NAME = '<key id="k" for="node" attr.name="name" attr.type="string"/>'
YED = '<key id="k" for="node" yfiles.type="nodegraphics"/>'
YED_LABEL = "<y:ShapeNode><y:NodeLabel>{}</y:NodeLabel></y:ShapeNode>"
GROUP = f'<node id="g"><graph edgedefault="directed">{nodes("a", "b")}{edge("a", "b")}</graph></node>'
GEXF = """<gexf xmlns="http://gexf.net/1.3" version="1.3"><graph defaultedgetype="undirected">
<nodes><node id="0" label="a"/><node id="1" label="b"/><node id="2" label="c"/></nodes><edges>{}</edges>
</graph></gexf>"""
GML = """Creator "someone"\ngraph\n[ {}
node [ id 1 label "a" ] node [ id 2 label "{}" ] node [ id 3 label "c" ]
edge [ source 1 target 2 ] edge [ source 1 target 2 weight 2.5 ] edge [ source 3 target 2 ] ]"""
MARKET = "%%MatrixMarket matrix coordinate {}\n% a comment\n2 2 1\n2 1 {}\n"


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        (graphml(named("n0", "a") + named("n1", "b") + edge("n0", "n1"), NAME), "a>b"),
        (graphml(named("n0", "a") + named("n1", "a") + edge("n0", "n1"), NAME), "n0>n1"),
        (graphml(named("7", "a") + named("8", "b") + edge(7, 8), NAME), "7>8"),
        (
            graphml(
                named("n0", YED_LABEL.format(9)) + named("n1", YED_LABEL.format(4)) + edge("n0", "n1"), YED
            ),
            "9>4",
        ),
        (graphml(GROUP + nodes("c") + edge("b", "c")), "a>b b>c"),
        (graphml(nodes("a", "b") + edge("a", "b"), root="<graphml"), "a>b"),
        (
            graphml(
                nodes("a", "b") + edge("a", "b"), '<key id="w" attr.name="weight"><default>3</default></key>'
            ),
            "a>b:3",
        ),
        (graphml(nodes("a", "b") + 3 * edge("a", "b", 'id="e"'), default="undirected"), "a-b:3"),
        (graphml(nodes("a", "b") + edge("a", "b") + edge("b", "a"), default="undirected"), "a-b"),
        (
            graphml(nodes(*"abc") + edge("a", "b") + edge("b", "a") + edge("b", "c"), default="undirected"),
            "a-b:2 b-c",
        ),
        (graphml(nodes(*"abc") + edge("a", "b") + edge("b", "c", 'directed="false"')), "a>b b>c c>b"),
        (graphml(nodes("01", "1") + edge("01", "1")), "01>1"),
        (GEXF.format(edge(0, 1, 'weight="2"') + edge(0, 1) + edge(2, 1)), "a-b:3 b-c"),
        (GEXF.format(edge(0, 1, 'type="directed"') + edge(1, 2, 'type="mutual"')), "a>b b>c c>b"),
        (GML.format("", "b"), "a-b:3.5 b-c"),
        (GML.format("directed 0 multigraph 1", "a"), "1-2:3.5 2-3"),
        (GML.format("directed 1", "b"), "a>b:3.5 c>b"),
        (GML.format("directed 1", " 2e5").replace("2.5", "25e-2"), "a>2e5:1.25 c>2e5"),
        (
            '% ours\n*Vertices 3\n2 "New York" 0.1 0.2\n1 a\n3 c\n*Edges\n1 2 2 c Red\n*Arcs\n2 3\n',
            "New York>a:2 New York>c a>New York:2",
        ),
        ("*Vertices 3\n*Arcs\n*Edgeslist\n1 2 3\n", "1-2 1-3"),
        ("*vertices 2\n*matrix\n0 2\n3 0\n", "1>2:2 2>1:3"),
        (
            '{"directed": false, "nodes": [{"name": "a"}, {"name": "b"}],'
            '"links": [{"source": 1, "target": 0}]}',
            "a-b",
        ),
        ('{"directed": true, "nodes": [{"id": 5}, {"id": 0}], "edges": [{"source": 0, "target": 5}]}', "0>5"),
        (MARKET.format("real general", "2.5D-01"), "0>1:0.25"),
        (MARKET.format("integer general", "0.5"), "0>1:0.5"),
        (MARKET.format("pattern symmetric", "")[1:], "0>1 1>0"),
    ],
)
def test_what_a_file_says_of_itself_is_honoured(saved, text, edges):
    assert edges_of(ag.read_graph(saved(text))) == edges


def test_an_attribute_can_be_chosen_as_the_weight(saved):
    path = saved(GML.format("", "b").replace("weight 2.5", "").replace("target 2", "target 2 value 4"))
    with pytest.warns(UserWarning, match="weight='value'"):
        assert edges_of(ag.read_graph(path)) == "a-b:2 b-c"
    assert edges_of(ag.read_graph(path, weight="value")) == "a-b:8 b-c:4"
    assert edges_of(ag.read_graph(path, weight=False, directed=True)) == "a>b:2 b>a:2 b>c c>b"
    with pytest.raises(ValueError, match=r"needs a number as its 'speed', but has only \['value'\]"):
        ag.read_graph(path, weight="speed")


def archive(module):
    def write(file):
        if module is zipfile:
            with zipfile.ZipFile(file, "w") as packed:
                packed.writestr("links.csv", "1,2\n")
        else:
            with tarfile.open(fileobj=file, mode="w:gz") as packed:
                packed.addfile(tarfile.TarInfo("links.csv"))

    return written(write)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("digraph {\n a -> b\n}", "DOT .*read_dot"),
        (written(lambda file: nx.write_adjlist(GRAPH, file)), "adjacency list; .*read_adjlist"),
        (written(lambda file: nx.write_graph6(nx.path_graph(3), file)), "graph6"),
        ("1 Oak\n2 Elm\n3 Fir\n#\n1 2\n2 3\n", "Trivial Graph Format"),
        ("1 1\n2 2\n3 3\n#\n1 2\n2 3", "Trivial Graph Format"),
        ("1 Oak\n2 Elm\n#\n1 2", "Trivial Graph Format"),
        ("# Oak\nElm 1\nFir 2\n# Elm\nFir 3\n", "LGL adjacency list"),
        ("# 1\n2 5\n3 7\n# 2\n3 9\n", "LGL adjacency list"),
        ("c roads\np sp 2 1\na 1 2 5\n", "DIMACS"),
        ("function mpc = case2\nmpc.version = '2';\n", "MATPOWER"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 5\n", "LFS pointer"),
        ("<!DOCTYPE html>\n<html></html>", "web page"),
        (pickle.dumps(GRAPH), "pickle"),
        (written(lambda file: np.save(file, np.array([[{}, 1], [2, 3]]))), "allow_pickle"),
        (archive(zipfile), "unzip it"),
        (archive(tarfile), "unpack it"),
        (b"MATLAB 7.3 MAT-file".ljust(600), "'-v7'"),
        ("[[1, 2], [2, 1]]", "node-link"),
        (json.dumps({"nodes": [{"id": 1}], "links": []}), "directed=True or False"),
        (graphml(GROUP + nodes("c") + edge("g", "c")), "group"),
        (graphml(nodes("a") + '<hyperedge><endpoint node="a"/></hyperedge>'), "hyperedges"),
        (graphml(nodes("a") + '</graph><graph edgedefault="directed">'), "2 graphs"),
        ("*Vertices 2\n*Arcs\n1 3\n", "line 3: .* 3, which is not declared"),
        ("*Vertices 2\n*Arcs\n1 2 0,5\n", "line 3: .* needs a number"),
        (MARKET.format("pattern general", "7"), "does not hold the 1 rows of 2 numbers"),
        (MARKET.format("real general", "0x5"), "line 4"),
        ("Our matrix\n" + MARKET.format("real general", "5"), "must start with %%MatrixMarket"),
        ("3 3 4\n1 2 1\n2 3 1\n3 1 1\n1 3 1\n", "a header, or an edge"),
        (matlab(L=np.diag(HEARS.sum(axis=1)) - HEARS), "Laplacian"),
        (matlab(E=[[0, 1, 0.5], [1, 2, 0.5], [2, 0, 0.5]]), "ambiguous"),
        (matlab(E=[[1, 2], [2, 3], [3, 1]], Q=np.eye(2)), "variable="),
        (matlab(s={"B": HEARS}), "struct s has no matrix A"),
        (matlab(branch=np.arange(20.0).reshape(4, 5)), "source=, target= and weight="),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_file_that_we_cannot_read_is_named_with_its_remedy(saved, content, message):
    with pytest.raises(ValueError, match=message):
        ag.read_graph(saved(content))


def test_small_and_wide_arrays(saved):
    mixing = matlab(W=np.full((3, 3), 1 / 3))
    assert ag.read_graph(saved(mixing)).number_of_edges() == 9
    assert edges_of(ag.read_graph(saved(matlab(A=np.roll(np.eye(3), 1, axis=0))))) == "0>1 1>2 2>0"
    beside_a_square = matlab(E=[[1, 2], [2, 3], [3, 1], [1, 3]], Q=np.eye(4))
    assert edges_of(ag.read_graph(saved(beside_a_square), kind="edges")) == "1>2 1>3 2>3 3>1"
    branch = matlab(branch=[[1, 2, 9, 0.5], [2, 3, 9, 4]])
    assert edges_of(ag.read_graph(saved(branch), source=0, target=1, weight=3)) == "1>2:0.5 2>3:4"
    logical = matlab(A=sp.csc_array(([True], ([1], [0])), shape=(6000, 6000)))
    assert len(ag.read_graph(saved(logical))) == 6000


def test_a_sparse_result_seats_named_players_as_the_graph_does(saved):
    path = saved("c,a,2\na,b,2\nb,c,2\na,c,1\nc,b,1\nb,a,1\n")
    game = ag.quadratic_game([1, 2, 3], [-4, -9, -5], 1, ag.Box(np.zeros(3), 9), names="bac")
    matrix = ag.read_graph(path, sparse=True)
    assert matrix.nodes == ["c", "a", "b"]
    runs = [ag.simulate(game, graph, ag.SmoothTracking(0.2, 1), 1) for graph in (matrix, ag.read_graph(path))]
    assert runs[0].eta == pytest.approx(runs[1].eta, abs=1e-12)
    undirected = ag.read_graph(saved("a b 2\nb b 3\n"), directed=False, sparse=True)
    assert undirected.toarray().tolist() == [[0, 2], [2, 3]]


# ------------------------------------------------------------------------------------------- limits


def test_the_unpacked_size_counts(saved, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 10**6)
    with pytest.raises(ValueError, match="unpacks to over 1 MB"):
        ag.read_graph(saved(gzip.compress(b"1 2\n" * 300_000)))


CAPPED = """
import resource, sys
import aggnash as ag
for path in sys.argv[1:]:
    in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + 600_000_000, resource.RLIM_INFINITY))
    try:
        ag.read_graph(path)
    except ValueError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_files_over_a_limit_are_refused_within_little_memory(saved):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**5,) * 2}
    )
    # A MATLAB variable whose tag declares 2 GB. It is refused before anything is unpacked.
    small = bytearray(written(lambda file: scipy.io.savemat(file, {"A": sp.csc_array(HEARS)})))
    small[132:136] = (2 * 10**9).to_bytes(4, "little")
    files = [
        saved(("0," * 5099 + "0\n") * 5100, "cells.csv"),
        saved(("0 " * 5099 + "0\n") * 5100, "cells.txt"),
        saved("%%MatrixMarket matrix coordinate real general\n4900000 4900000 1\n1 2 1\n", "nodes.mtx"),
        saved("*Vertices 4900000\n*Arcs\n1 2\n", "nodes.net"),
        saved(header.getvalue(), "cells.npy"),
        saved(bytes(small), "entries.mat"),
    ]
    done = subprocess.run([sys.executable, "-c", CAPPED, *files], capture_output=True, text=True, check=True)
    messages = done.stdout.splitlines()
    assert len(messages) == len(files)
    assert all("over the limit" in message for message in messages), messages
    assert ag.read_graph(files[2], sparse=True).shape == (4_900_000, 4_900_000)


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 3\n3 1\n#\n1 3\n",
        "# ring\n#\n1 2\n2 3\n3 1\n1 3\n",
        "1 2\n2 3\n#\n3 1\n1 3\n",
        "# 1\n1 2\n1 3\n# 2\n2 3\n# 3\n3 1\n",
        "# ring\n1 2\n2 3\n3 1\n# shortcut\n1 3\n",
    ],
)
def test_comments_in_an_edge_list_are_not_taken_for_the_sections_of_tgf_or_lgl(tmp_path, text):
    (tmp_path / "links").write_text(text)
    assert sorted(ag.read_graph(tmp_path / "links").edges) == [(1, 2), (1, 3), (2, 3), (3, 1)]


def test_an_edge_list_that_looks_like_tgf_is_settled_by_an_argument(tmp_path):
    (tmp_path / "links").write_text("1 2\n2 3\n#\n2 1\n")
    with pytest.raises(ValueError, match="comments=True"):
        ag.read_graph(tmp_path / "links")
    assert sorted(ag.read_graph(tmp_path / "links", comments=True).edges) == [(1, 2), (2, 1), (2, 3)]
