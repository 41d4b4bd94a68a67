"""Graphs and players, in the many forms in which people save them."""

import networkx as nx
import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse as sp
from cases import ROOT

import aggnash as ag

pytestmark = pytest.mark.filterwarnings("ignore:.*are read as one node")

HEARS = np.array([[0, 0, 0, 2], [1.5, 0, 0, 0], [0.25, 1, 0, 0], [0, 0, 3, 0]])
LAPLACIAN = (np.diag(HEARS.sum(axis=1)) - HEARS).tolist()
EDGES = "0,1,1.5\n1,2,1\n2,3,3\n3,0,2\n0,2,0.25\n"
NAMED = "é,b,1.5\nb,c,1\nc,d,3\nd,É,2\né,c,0.25\n"
MATRIX = "0,0,0,2\n1.5,0,0,0\n0.25,1,0,0\n0,0,3,0\n"


def european(text):
    return text.replace(",", ";").replace(".", ",")


def lap(path, **options):
    return ag.laplacian(ag.read_graph(path, **options)).toarray().tolist()


FORMS = {
    "clean": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "semicolons": european,
    "whitespace": lambda text: text.replace(",", "   "),
    "whitespace with decimal commas": lambda text: european(text).replace(";", " "),
    "stray spaces": lambda text: text.replace(",", " , ").replace("\n", " \r\n"),
    "old Mac lines": lambda text: text.replace("\n", "\r"),
    "comments and blanks": lambda text: "# made by me, today\n\n" + text.replace("\n", " # note\n,,\n", 1),
    "a title": lambda text: "Our little test network\n\n" + text,
    "a title in whitespace": lambda text: "The network that we use for our tests\n" + text.replace(",", " "),
    "trailing commas": lambda text: text.replace("\n", ",\n"),
    "upper case": str.upper,
}
TABLES = {
    "edges": EDGES,
    "header": "Source,Target,Weight\n" + EDGES,
    "unknown header": "caller,callee,volume\n" + EDGES,
    "names": NAMED,
    "other order": "weight,to,from\n" + "".join(",".join(e.split(",")[::-1]) + "\n" for e in EDGES.split()),
    "counted from 1": "1,2,1.5\n2,3,1\n3,4,3\n4,1,2\n1,3,0.25\n",
    "matrix": MATRIX,
    "matrix with a header": "p,q,r,s\n" + MATRIX,
    "matrix with counted columns": "0,1,2,3\n" + MATRIX,
    "labelled matrix": ",p,q,r,s\n"
    + "".join(f"{n},{row}\n" for n, row in zip("pqrs", MATRIX.split(), strict=True)),
}


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("form", FORMS)
def test_graphs_as_people_save_them(saved, table, form):
    assert lap(saved(FORMS[form](TABLES[table]))) == LAPLACIAN


@pytest.mark.parametrize("table", TABLES)
def test_graphs_in_workbooks(tmp_path, table):
    book = openpyxl.Workbook()
    book.active.append(["A title"])
    for line in TABLES[table].split():
        book.active.append([None, *(float(c) if c[:1].isdigit() else c or None for c in line.split(","))])
    book.create_sheet("notes").append(["nothing here"])
    book.save(tmp_path / "graph.xlsx")
    assert lap(tmp_path / "graph.xlsx") == LAPLACIAN


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.graphml", lambda path: nx.write_graphml(nx.DiGraph(HEARS.T), path)),
        ("a.txt", lambda path: nx.write_edgelist(nx.DiGraph(HEARS.T), path)),
        ("a.txt", lambda path: np.savetxt(path, HEARS)),
        ("a.txt", lambda path: np.savetxt(path, list(nx.DiGraph(HEARS.T).edges(data="weight")))),
        ("a.mtx", lambda path: scipy.io.mmwrite(path, HEARS)),
        ("a.mtx", lambda path: scipy.io.mmwrite(path, sp.coo_array(HEARS))),
        ("a.MAT", lambda path: scipy.io.savemat(path, {"A": HEARS, "N": 4, "note": "text"}, appendmat=False)),
        ("a.mat", lambda path: scipy.io.savemat(path, {"A": sp.csc_array(HEARS)})),
        (
            "a.mat",
            lambda path: scipy.io.savemat(path, {"E": np.loadtxt(EDGES.split(), delimiter=",") + [1, 1, 0]}),
        ),
    ],
)
def test_graphs_that_other_tools_wrote(tmp_path, name, write):
    write(tmp_path / name)
    assert lap(tmp_path / name) == LAPLACIAN


def test_options_settle_what_a_file_leaves_open(saved, tmp_path):
    square = saved("0,1,1\n1,2,1\n2,0,1\n")
    assert sorted(ag.read_graph(square, kind="edges").edges) == [(0, 1), (1, 2), (2, 0)]
    assert ag.read_graph(square, kind="matrix")[0][2]["weight"] == 2
    assert lap(saved("a b\nb c\n"), directed=False) == [[1, -1, 0], [-1, 2, -1], [0, -1, 1]]
    assert [lap(saved("0;1;1.250\n"), decimal=mark)[1][1] for mark in ".,"] == [1.25, 1250]
    assert list(ag.read_graph(saved("Жук,Кот\n".encode("cp1251")), encoding="cp1251")) == ["Жук", "Кот"]
    with pytest.warns(UserWarning, match="cp1252"):
        assert "é" in ag.read_graph(saved(NAMED.encode("cp1252")))
    scipy.io.savemat(tmp_path / "two.mat", {"A": HEARS, "L": LAPLACIAN})
    assert lap(tmp_path / "two.mat", variable="A") == LAPLACIAN
    with pytest.raises(ValueError, match=r"variable=.*\['A', 'L'\]"):
        ag.read_graph(tmp_path / "two.mat")
    with pytest.raises(ValueError, match="symmetric"):
        ag.read_graph(saved(MATRIX), directed=False)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", "0,1,1\n1,2,1\n2,0,1\n", "line 1: this 3x3 table is ambiguous"),
        ("a.csv", EDGES + "\n1,2,5\n", "line 7: the edge from 1 to 2 is repeated, first on line 2"),
        ("a.csv", EDGES + "3,1\n", "line 6: the weight is missing"),
        ("a.csv", EDGES + "3\n", "line 6: .* missing"),
        ("a.csv", EDGES + "3,1,-1\n", "line 6: the weight from 3 to 1 is -1"),
        ("a.csv", EDGES + "3,1,NaN\n", "line 6: the weight is 'NaN'"),
        ("a.csv", EDGES + "3,1,0,5\n", "line 6: an edge list has 2 or 3 columns"),
        ("a.csv", "from,to,wieght\n" + EDGES, "line 1: the column 'wieght' is unknown"),
        ("a.csv", "0;1;1.250\n", "line 1: is the mark in '1.250'"),
        ("a.csv", "0;1;1,5\n1;0;2.5\n", "line 2: is the mark"),
        ("a.csv", 'a,b\n"b,c\nc,a\n', "line 2: a quote"),
        ("a.csv", "", "no rows"),
        ("a.csv", bytes(range(256)), "text|valid"),
        ("a.xlsx", b"PK\x03\x04 broken", "xlsx"),
        ("a.pkl", "anything", "never read"),
        ("a.mat", "not a MATLAB file" * 20, "-v7"),
        ("a.graphml", '<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "entities"),
        ("a.mtx", "%%MatrixMarket matrix coordinate real general\n999999999 999999999 1\n1 2 1\n", "limit"),
        ("a.mtx", "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 1\n1 2 1\n", "repeated"),
        ("a.mtx", "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 0,5\n", "line 3"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*cp1252")
def test_a_bad_graph_file_names_itself_the_line_and_the_cause(saved, name, content, message):
    with pytest.raises(ValueError, match=f"{name}.*({message})"):
        ag.read_graph(saved(content, name))


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(201_000_000)
    with pytest.raises(ValueError, match="over 200 MB"):
        ag.read_players(tmp_path / "huge.csv")


PLAYERS = "ann,0.5,-9,3,0,inf\nbob,0.8,-10.5,2,-1,6\n"
HEADER = "name,a,b,c,lower,upper\n"


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "table", [HEADER + PLAYERS, PLAYERS, "upper,c,a,b,lower\ninf,3,0.5,-9,0\n6,2,0.8,-10.5,-1\n"]
)
def test_players_as_people_save_them(saved, table, form):
    game = ag.read_players(saved(FORMS[form](table)))
    columns = np.array([game.a, game.b, game.c, game.strategies.lower, game.strategies.upper])
    assert columns.T.tolist() == [[0.5, -9, 3, 0, np.inf], [0.8, -10.5, 2, -1, 6]]
    assert [name.lower() for name in game.names or ()] == (["ann", "bob"] if "ann" in table else [])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER + PLAYERS + "cy,1,,1,0,1\n", "line 4: b is missing"),
        (HEADER + PLAYERS + "cy,1,1,1,2,1\n", "line 4: the set is empty"),
        (HEADER + PLAYERS + "Ann,1,1,1,0,1\n", "line 4: the name 'Ann' is repeated"),
        (HEADER + PLAYERS + "cy,1,1,1,0,1\n", "line 4: the name 'cy' is unknown"),
        (HEADER + PLAYERS + "Total,1,1,1,0,1\n", "line 4: .*totals"),
        (HEADER + PLAYERS + "cy,0,5,1,1,0,1\n", "line 4: this row has more cells"),
        (HEADER.replace("upper", "uper") + PLAYERS, "line 1: the column upper is missing"),
        (HEADER + PLAYERS.split()[0], r"no row for the graph's nodes \['bob'\]"),
        (HEADER, "no players"),
    ],
)
def test_a_bad_players_file_names_the_line_and_the_cause(saved, content, message):
    with pytest.raises(ValueError, match=f"table.csv.*{message}"):
        ag.read_players(saved(content), graph=nx.Graph([("ann", "bob")]))


def test_names_match_in_any_order_and_case():
    game = ag.read_players(ROOT / "notebooks/samples/players.csv")
    graph = ag.read_graph(ROOT / "notebooks/samples/graph.csv")
    shuffled = nx.relabel_nodes(nx.DiGraph(list(graph.edges(data=True))[::-1]), str.upper)
    first, second = (ag.simulate(game, g, ag.SmoothTracking(0.2, 1), 2) for g in (graph, shuffled))
    assert (first.eta == second.eta).all()
