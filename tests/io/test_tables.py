"""Every row and column of a table is accounted for, and what is in doubt is refused with its remedy."""

import networkx as nx
import numpy as np
import openpyxl
import pytest
from cases import edges_of

import aggnash as ag
from aggnash._io.graphs import from_tables

BRANCHES = "fbus,tbus,r,x\n1,2,0.1,0.5\n2,3,0.2,0.25\n3,1,0.3,2\n2,1,0.1,0.5\n1,2,0.4,1\n"
ROADS = "<NUMBER OF NODES> 3\n<END OF METADATA>\n\n~\tinit_node\tterm_node\tcapacity\ttoll\t;\n"
ROADS += "\t1\t2\t800\t0\t;\n\t2\t3\t600\t0\t;\n\t3\t1\t400\t1;\n"


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("p q\nq u\nu v\nv p\n", "p>q q>u u>v v>p"),
        ("gate,core\ncore,7\n7,8\n8,gate\n", "7>8 8>gate core>7 gate>core"),
        ("source,target\nsource,pipe\npipe,sink\n", "pipe>sink source>pipe"),
        ("To Node,From Node\nb,a\nc,b\n", "a>b b>c"),
        ("# target source\n2 1\n3 2\n", "1>2 2>3"),
        ("# u v cost\n1 2 5\n2 3 6\n", "1>2:5 2>3:6"),
        ("id,friend,years\n1,2,5\n1,3,6\n2,1,7\n3,1,7\n", "1>2:5 1>3:6 2>1:7 3>1:7"),
        ("#,from,to\n1,5,6\n2,6,7\n", "5>6 6>7"),
        ("branch,fbus,tbus\n1,5,6\n2,6,7\n", "5>6 6>7"),
        ('"","V1","V2"\n"1",5,6\n"2",6,7\n"3",7,5\n', "5>6 6>7 7>5"),
        ("a,b,2\n#b,c,9\nb,c,3 # new\n# d,a,1\n", "a>b:2 b>c:3"),
        ('source,target\nhub,"Pump # 1"\n', "hub>Pump # 1"),
        ("1.000000 2.000000\n2.000000 3.000000\n3.000000 1.000000\n", "1>2 2>3 3>1"),
        ("10.0.0.1,10.0.0.2\n", "10.0.0.1>10.0.0.2"),
        ("1 2 {'weight': np.float64(0.5), 'km': 3}\n2 3 {'km': 4}\n", "1>2:0.5 2>3"),
        ("% sym unweighted\n% 3 3 3\n1 2\n2 3 \n3 1\n", "1-2 1-3 2-3"),
        ("% asym positive\n1 2 1 1200000001\n1 2 2 1200000007\n2 1 1 1200000009\n", "1>2:3 2>1"),
        ("# Undirected graph: friends\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n", "1-2 2-3"),
        ("Source,Target,Type\na,b,Undirected\nb,a,Undirected\nb,c,Undirected\n", "a-b b-c"),
        ("Source,Target,Type\na,b,Undirected\nb,c,Directed\n", "a>b b>a b>c"),
        ("0 2 0 0;\n0 0 3 0;\n0 0 0 4;\n5 0 0 0\n", "0>3:5 1>0:2 2>1:3 3>2:4"),
        ("0,1,0\n0,0,1\n1,0,0\n", "0>2 1>0 2>1"),
        ("from \\ to,a,b\na,0,2\nb,3,0\n", "a>b:2 b>a:3"),
        ("to,a,b\na,0,2\nb,3,0\n", "a>b:3 b>a:2"),
        ('"","V1","V2"\n"1",0,2\n"2",3,0\n', "1>2:3 2>1:2"),
        ("b a\na 2 0\nb 0 3\n", "a>b:3 b>a:2"),
    ],
)
def test_a_table_is_read_as_it_was_meant(saved, text, edges):
    assert edges_of(ag.read_graph(saved(text))) == edges


@pytest.mark.parametrize(
    ("text", "doubt", "answer", "edges"),
    [
        ("who,whom\na,b\nb,a\n", "line 1: .* header", {"header": True}, "a>b b>a"),
        ("who,whom\na,b\n", "line 1: .* header", {"header": False}, "a>b who>whom"),
        ("u v\nv x\nx u\n", "line 1: .* header", {"header": False}, "u>v v>x x>u"),
        ("0,1,2\n0,2,0.5\n2,1,1.0\n1,0,2.0\n", "line 1: .* header", {"header": True}, "0>2:0.5 1>0:2 2>1"),
        ("3 3\n0 1\n1 2\n2 0\n", "line 1: .* header", {"header": True}, "0>1 1>2 2>0"),
        ("Network 2024\n1 2\n2 3\n3 1\n", "line 1: .* header", {"header": True}, "1>2 2>3 3>1"),
        ("a,#1\n#1,b\nb,a\n", "line 2: .* comments=", {"comments": False}, "#1>b a>#1 b>a"),
        ("a,b\n%c,a\nb,a\n", "line 2: .* comments=", {"comments": True}, "a>b b>a"),
        ("a,b\nb,Pump # 1\n", "line 2: .* comments=", {"comments": False}, "a>b b>Pump # 1"),
        ("Pump # 1,a\na,b\n", "line 1: .* comments=", {"comments": False}, "Pump # 1>a a>b"),
        ("a;x,b\nb,a;x\n", "delimiter=", {"delimiter": ","}, "a;x>b b>a;x"),
        ("a|x b\nb a|x\n", "delimiter=", {"delimiter": " "}, "a|x>b b>a|x"),
        ("from,to\n01,1\n1,2\n", "line 2: .*'01'.* exact_names", {"exact_names": True}, "01>1 1>2"),
        ("from,to\na,A\nA,b\n", "line 2: .* exact_names", {"exact_names": True}, "A>b a>A"),
        ("from,to\n1.1,1.10\n", "line 2: .* exact_names", {"exact_names": True}, "1.1>1.10"),
        ("# src dst time\n1 2 5\n2 3 6\n", "line 1: .* weight=", {"weight": False}, "1>2 2>3"),
        ("1 2 1500000001\n2 3 1500000777\n", "weight, or a time", {"weight": False}, "1>2 2>3"),
        ("from,to,km\n1,2,5\n2,3,6\n", "line 1: .* weight=", {"weight": "km"}, "1>2:5 2>3:6"),
        ("from,to,w,value\n1,2,5,7\n", "line 1: the weight is there twice", {"weight": "value"}, "1>2:7"),
        ("1 2 9 5\n2 3 9 6\n", "source=", {"source": 0, "target": 1, "weight": 3}, "1>2:5 2>3:6"),
        ("id,next,km\n1,2,7\n2,1,9\n", "source=", {"source": 0, "target": 1}, "1>2:7 2>1:9"),
        ("weight,i,j\n5,1,2\n6,2,3\n", "source=", {"source": "i", "target": "J"}, "1>2:5 2>3:6"),
        (
            "k,i,j\n1,2,3\n2,3,4\n3,4,5\n4,5,2\n",
            "source=",
            {"source": 1, "target": 2, "weight": False},
            "2>3 3>4 4>5 5>2",
        ),
        (
            "a b\nb a\na b\n",
            "line 3: .* repeated, first on line 1.* parallel=",
            {"parallel": "sum"},
            "a>b:2 b>a",
        ),
        (
            "0,1,2,3\n1,0,5,0\n2,0,0,6\n3,7,0,0\n",
            "line 1: .* labels",
            {"header": True},
            "1>3:7 2>1:5 3>2:6",
        ),
        ("7 9\n0 2\n3 0\n", "ambiguous", {"kind": "matrix"}, "7>9:3 9>7:2"),
        (
            "i,j,r,x\n1,2,0.5,1\n2,3,0.5,2\n3,4,0.5,3\n4,1,0.5,4\n",
            "ambiguous",
            {"source": "i", "target": "j", "weight": "x"},
            "1>2 2>3:2 3>4:3 4>1:4",
        ),
        (ROADS, "line 4: .*TNTP.* 'capacity', 'toll'", {"weight": "capacity"}, "1>2:800 2>3:600 3>1:400"),
    ],
)
def test_a_doubt_is_refused_and_its_argument_settles_it(saved, text, doubt, answer, edges):
    with pytest.raises(ValueError, match=doubt):
        ag.read_graph(saved(text))
    assert edges_of(ag.read_graph(saved(text), **answer)) == edges


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,NaN\nb,c,1\nc,a,1\nc,b,1\n", "line 1: the weight is 'NaN'"),
        ("a,b\nb,c,1\nc,a,1\nc,b,1\n", "line 1: the weight is missing"),
        (
            "New York Boston 2\nBoston Albany 3\nAlbany Troy 1\nTroy Rye 1\nRye Troy 1\n",
            "line 1: an edge list has 2 or 3 columns",
        ),
        ("from,to\n1,2\n2,3\nfrom,to\n3,1\n", "line 4: this row looks like a header"),
        ("1,2\n2,3\nsource,target\n3,1\n", "line 3: this row looks like a header"),
        ("from,to\na,b\n#N/A,a\n", "line 3: the source is #N/A"),
        ("from,to,type\na,b,Directed\nb,c,both\n", "line 3: the edge's type is 'both'"),
        ("% bip unweighted\n1 1\n1 2\n", "bipartite"),
        ("a b c {}\nb a {}\n", "line 1: 'a b c' is more than two names"),
        ("1,-1,0,0\n-1,2,-1,0\n0,-1,2,-1\n0,0,-1,1\n", "Laplacian"),
        (",a,b\na,-2,2\nb,3,-3\n", "Laplacian"),
        (
            ",a,b,c\na,0,1,0\nb,0,0,1\nd,1,0,0\n",
            r"only the columns have \['c'\] and only the rows have \['d'\]",
        ),
        (",a,b,c,sum\na,0,1,0,1\nb,0,0,1,1\nc,1,0,0,1\n", r"only the columns have \['sum'\]"),
    ],
)
def test_a_faulty_table_is_refused_with_the_place_and_the_cause(saved, text, message):
    with pytest.raises(ValueError, match=message):
        ag.read_graph(saved(text))


def test_a_branch_table_is_one_call(saved):
    graph = ag.read_graph(saved(BRANCHES), weight="x", directed=False, parallel="sum")
    assert edges_of(graph) == "1-2:2 1-3:2 2-3:0.25"
    with pytest.raises(ValueError, match="source and target are 'fbus' and 'tbus'.* 'r', 'x'"):
        ag.read_graph(saved(BRANCHES))
    with pytest.raises(ValueError, match=r"weight='y' must name one column, but the table has \['fbus'"):
        ag.read_graph(saved(BRANCHES), weight="y")


@pytest.mark.parametrize("parallel", [None, "sum"])
def test_an_undirected_edge_that_is_listed_both_ways_is_one_edge(saved, parallel):
    both_ways = saved("a b 2\nb c 3\nb a 2\nc b 3\nc c 4\n")
    assert edges_of(ag.read_graph(both_ways, directed=False, parallel=parallel)) == "a-b:2 b-c:3 c-c:4"


def test_two_ways_that_disagree_are_refused_unless_they_are_parallel_links(saved):
    with pytest.raises(ValueError, match="line 2: the weight from b to a differs"):
        ag.read_graph(saved("a b 2\nb a 3\n"), directed=False)
    assert edges_of(ag.read_graph(saved("a b 2\nb a 3\n"), directed=False, parallel="sum")) == "a-b:5"


def test_names_that_differ_in_case_are_joined_with_a_warning(saved):
    with pytest.warns(UserWarning, match=r"\['Ann', 'ANN'\] are read as one node") as caught:
        assert edges_of(ag.read_graph(saved("Ann,Bob\nBob,ANN\n"))) == "Ann>Bob Bob>Ann"
    assert caught[0].filename == __file__


def test_the_graph_says_what_was_read_and_can_still_be_saved(saved, tmp_path):
    text = "Our links\n# by me\nid,To,From,Weight,note\n1,b,a,2,x\n2,a,b,2,y # old\n\n3,c,b,0,z\n"
    graph = ag.read_graph(saved(text), directed=False)
    assert graph.graph["read"].splitlines() == [
        "file: table.csv",
        "format: a text table",
        "delimiter: ','",
        "header: line 3",
        "skipped: titles on line 1; comments on line 2; remarks after the data on line 5",
        "columns: source = 'From', target = 'To', weight = 'Weight'",
        "ignored: 'id', 'note'",
        "direction: undirected, as you asked",
        "size: 3 nodes and 1 edges, from 3 listed",
        "listed both ways: 1, each kept once",
    ]
    nx.write_graphml(graph, tmp_path / "again.graphml")
    assert edges_of(ag.read_graph(tmp_path / "again.graphml")) == "a-b:2"


def workbook(tmp_path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def test_a_workbooks_errors_and_formulas_are_no_data(tmp_path):
    with pytest.raises(ValueError, match="line 1: the weight is .*formula"):
        ag.read_graph(workbook(tmp_path, [[1, 2, "=1/2"], [2, 1, "=1/4"]]))
    with pytest.raises(ValueError, match="line 2: the name is #REF!"):
        ag.read_players(workbook(tmp_path, [["a", 1, 1, 1, 0, 1], ["#REF!", 1, 1, 1, 0, 1]]))
    unused = workbook(tmp_path, [["from", "to", "weight", "check"], ["a", "b", 1.25, "=C2*2"]])
    assert edges_of(ag.read_graph(unused, decimal=",")) == "a>b:1.25"


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("# b a c lower upper\n-9 1 2 0 5\n-7 3 2 0 5\n", None),
        ("# columns: b, a, c, lower, upper\n-9,1,2,0,5\n-7,3,2,0,5\n", None),
        (",a,b,c,lower,upper\n0,1,-9,2,0,5\n1,3,-7,2,0,5\n", None),
        (",a,b,c,lower,upper\n1,1,-9,2,0,5\n0,3,-7,2,0,5\n", ["1", "0"]),
        ("id,a,b,c,lower,upper\n4,1,-9,2,0,5\n2,3,-7,2,0,5\n", ["4", "2"]),
        ("x,1,-9,2,0,5\n# y,9,9,9,0,5\nz,3,-7,2,0,5\n", ["x", "z"]),
    ],
)
def test_players_keep_their_columns_and_their_ids(saved, text, names):
    game = ag.read_players(saved(text))
    assert (game.a.tolist(), game.b.tolist(), game.names) == ([1, 3], [-9, -7], names)


def test_a_player_whose_name_starts_with_a_mark_is_not_lost(saved):
    path = saved("#1,1,-9,2,0,5\nBob,3,-7,2,0,5\n")
    with pytest.raises(ValueError, match="line 1: .* comments="):
        ag.read_players(path)
    assert ag.read_players(path, comments=False).names == ["#1", "Bob"]


# -------------------------------------------------------------------------- ------- long lists


def long_list(delimiter=",", top="source,target,weight\n", change=lambda rows: None):
    rng = np.random.default_rng(0)
    rows = [[str(k), str((7 * k + 1) % 5000), f"{rng.uniform(1, 9):.3f}"] for k in rng.permutation(5000)]
    change(rows)
    return top.replace(",", delimiter) + "".join(delimiter.join(row) + "\n" for row in rows)


def outcome(path, **options):
    try:
        graph = ag.read_graph(path, **options)
    except ValueError as error:
        return str(error)
    return list(graph), list(graph.edges(data="weight")), graph.graph


@pytest.mark.parametrize(
    ("text", "is_plain"),
    [
        (long_list(), True),
        (long_list("\t", top="A title\n# to,from,weight\n"), True),
        (long_list(" ", top="% sym posweighted\n"), True),
        (long_list(change=lambda rows: rows.append(rows[5])), True),
        (long_list(change=lambda rows: rows.append(["1", "2", "-3"])), True),
        (long_list(change=lambda rows: rows.append(["-1", "99999999999", "0"])), True),
        (long_list(";"), False),
        (long_list(change=lambda rows: rows.append(["007", "2", "3"])), True),
        (long_list(change=lambda rows: rows.append(["1.5", "2", "3"])), True),
        (long_list(change=lambda rows: rows.append(["1", "2"])), False),
        (long_list(change=lambda rows: rows.append(["1", "2", "1e999"])), False),
        (long_list(change=lambda rows: rows.append(["hub", "2", "3"])), True),
        (long_list(change=lambda rows: rows.insert(4000, [])), False),
        (long_list(change=lambda rows: rows.insert(4000, ["# note"])), False),
        (long_list(change=lambda rows: rows.insert(4000, ["", "", ""])), False),
        (long_list(change=lambda rows: rows.append([" New York ", "2", "3"])), True),
        (long_list(change=lambda rows: rows.append(['"Lee, J"', "2", "3"])), True),
        (long_list(change=lambda rows: rows.append(["1", "2", '"3'])), False),
    ],
    ids=range(18),
)
def test_the_shortcut_for_long_lists_gives_what_the_long_way_gives(saved, monkeypatch, text, is_plain):
    tables = []
    build = from_tables.Table
    monkeypatch.setattr(from_tables, "Table", lambda *given: tables.append(given) or build(*given))
    quick = outcome(saved(text))
    assert len(tables) == (1 if is_plain else 2)
    monkeypatch.setattr(from_tables, "_HEAD", len(text))
    assert quick == outcome(saved(text))


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.Graph])
def test_the_graph_is_the_one_that_networkx_would_build_edge_by_edge(saved, kind):
    edges = [("c", "a", 2.0), ("a", "b", 3.0), ("b", "b", 4.0), ("d", "a", 5.0), ("b", "c", 6.0)]
    expected = kind()
    expected.add_weighted_edges_from(edges)
    text = "".join(f"{u},{v},{w}\n" for u, v, w in edges)
    graph = ag.read_graph(saved(text), directed=expected.is_directed())
    for each in graph, expected:
        each["c"]["a"]["weight"] = 7  # both ends of an edge must see this
        each.remove_node("d")
    for view in ("adj", "pred")[: 1 + graph.is_directed()]:
        assert repr(getattr(graph, view)) == repr(getattr(expected, view))
