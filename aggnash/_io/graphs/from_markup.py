"""Reading GraphML, GEXF, GML and node-link JSON.

networkx parses the first three. Left to itself it would drop nested graphs and links with equal ids, and
forget which way round an undirected link was listed. So it is handed one flat, directed multigraph.
"""

from __future__ import annotations

import io
import json
import re
from collections.abc import Hashable
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import networkx as nx

from aggnash._io.graphs.links import Links
from aggnash._io.graphs.options import GraphOptions
from aggnash._io.graphs.records import Record, record_links
from aggnash._io.source import Source, Unreadable, reading

_GRAPHML = "http://graphml.graphdrawing.org/xmlns"
_GEXF = "http://www.gexf.net/1.2draft"
_MADE_UP_ID = re.compile(r"n\d+(::n\d+)*")  # as yEd and igraph number their nodes
# networkx reads igraph's 2e-07 as 2, followed by a key e. A string is matched first, to be left as it is.
_WHOLE_MANTISSA = re.compile(r'("[^"]*")|(?<=\s)([+-]?\d+)(?=[eE][+-]?\d)')


def read_graphml(source: Source, options: GraphOptions) -> Links:
    """Nodes go by their ids, unless yEd or igraph made those up and stored the names beside them."""
    with reading("GraphML (if it is not in the encoding that it declares, pass encoding=...)"):
        root, graph = _xml(source, _GRAPHML)
        undirected = graph.get("edgedefault") != "directed"
        defaults = {}
        for key in root.findall("key"):
            name = key.get("attr.name") or key.get("id") or ""
            key.set("attr.name", name)
            key.set("attr.type", "string")  # so that no attribute which we ignore can fail to convert
            default = key.findtext("default")
            if default and key.get("for", "all") in ("edge", "all"):
                defaults[name] = default
        two_way = _flatten_graphml(graph, undirected)
        parsed = nx.parse_graphml(ElementTree.tostring(root), force_multigraph=True)
    names = dict.fromkeys(parsed)
    if all(_MADE_UP_ID.fullmatch(node) for node in parsed):
        for node, given in parsed.nodes(data=True):
            names[node] = given.get("name", given.get("label"))
    records = [
        Record(u, v, defaults | _without_id(given), two_way[k])
        for u, v, k, given in sorted(parsed.edges(keys=True, data=True), key=lambda edge: edge[2])
    ]
    return record_links(source, names, records, options, undirected)


def _flatten_graphml(graph: Element, undirected: bool) -> list[bool]:
    """Lift all nodes and edges out of their groups. Return whether each edge is undirected."""
    if graph.findall(".//hyperedge"):
        raise Unreadable("it has hyperedges, but a link must join two nodes")
    nodes = graph.findall(".//node")
    edges = graph.findall(".//edge")
    groups = {node.get("id") for node in graph.findall(".//node[graph]")}
    by_default: dict[Element, bool] = {}
    for inner in graph.iter("graph"):  # outer graphs come first, and inner ones overrule them
        is_undirected = {"directed": False, "undirected": True}.get(inner.get("edgedefault", ""), undirected)
        by_default |= dict.fromkeys(inner.iter("edge"), is_undirected)
    two_way = []
    for k, edge in enumerate(edges):
        if groups & {edge.get("source"), edge.get("target")}:
            raise Unreadable("an edge ends at a group of nodes; draw it to one of them")
        said = edge.attrib.pop("directed", None)
        two_way.append(by_default[edge] if said is None else said in ("false", "0"))
        edge.set("id", str(k))
    graph[:] = [node for node in nodes if node.get("id") not in groups] + edges
    for element in graph:
        element[:] = element.findall("data")  # without ports, of which networkx warns
    graph.set("edgedefault", "directed")
    return two_way


def read_gexf(source: Source, options: GraphOptions) -> Links:
    """Nodes go by their labels. Every version is read as 1.2, which is the same in all that we use."""
    with reading("GEXF"):
        root, graph = _xml(source, _GEXF)
        if graph.get("mode") == "dynamic":
            source.warn("the graph changes with time, and is read with all the links that it ever has")
        default = graph.get("defaultedgetype", "undirected")
        graph.set("defaultedgetype", "directed")
        for attribute in graph.iter("attribute"):
            attribute.set("type", "string")
        two_way = []
        for k, edge in enumerate(graph.iter("edge")):
            two_way.append(edge.attrib.pop("type", default) != "directed")
            edge.set("id", str(k))
        parsed = nx.read_gexf(io.BytesIO(ElementTree.tostring(root)))
    edges = sorted(parsed.edges(data=True), key=lambda edge: int(edge[2]["id"]))
    records = [Record(u, v, _without_id(given), two_way[int(given["id"])]) for u, v, given in edges]
    if len(records) != len(two_way):
        raise Unreadable(f"only {len(records)} of its {len(two_way)} edges could be read")
    return record_links(source, dict(parsed.nodes(data="label")), records, options, default != "directed")


def read_gml(source: Source, options: GraphOptions) -> Links:
    """Nodes go by their labels. Parallel links are common in files that do not declare them."""
    text = source.text()
    outside_strings = re.sub(r'"[^"]*"|#.*', "", text)
    undirected = not re.search(r"\bdirected\s+1\b", outside_strings)
    text = _WHOLE_MANTISSA.sub(lambda found: found[1] or f"{found[2]}.0", text)
    # A key that stands twice becomes a list for networkx, and any list counts as true.
    text = re.sub(r"^(\s*graph\s*\[)", r"\1 directed 1 multigraph 1 ", text, count=1, flags=re.MULTILINE)
    with reading("GML"):
        parsed = nx.parse_gml(text, label=None)
    names = {node: given.get("label", given.get("name")) for node, given in parsed.nodes(data=True)}
    records = [Record(u, v, given, undirected) for u, v, given in parsed.edges(data=True)]
    return record_links(source, names, records, options, undirected)


def read_json(source: Source, options: GraphOptions) -> Links:
    """Read the node-link layout of networkx and D3, in which a link may give its ends by their places."""
    with reading("JSON"):
        data = json.loads(source.text())
    listed = data.get("links", data.get("edges")) if isinstance(data, dict) else None
    if not (isinstance(listed, list) and isinstance(data.get("nodes"), list)):
        raise Unreadable(
            'this JSON is not in the node-link layout, with the lists "nodes" and "links" or "edges". '
            "Write it with networkx.node_link_data, or as a CSV file with one row for each edge"
        )
    directed = data.get("directed", options.directed)
    if not isinstance(directed, bool):
        raise Unreadable("this JSON does not say whether its links are directed: pass directed=True or False")
    with reading("node-link JSON"):
        # A node that has no id goes by its name, or else by its place.
        ids = [_json_id(node.get("id", node.get("name", k))) for k, node in enumerate(data["nodes"])]
        names: dict[Hashable, object] = dict.fromkeys(ids)
        if len(names) < len(ids):
            raise Unreadable("two nodes have the same id")
        records = []
        for link in listed:
            attributes = {
                name: value for name, value in link.items() if name not in ("source", "target", "key")
            }
            records.append(
                Record(_json_id(link["source"]), _json_id(link["target"]), attributes, not directed)
            )
    ends = {end for record in records for end in (record.source, record.target)}
    if not any(isinstance(node, int) for node in ids) and all(isinstance(end, int) for end in ends):
        names = dict(enumerate(ids))  # the links give their ends by place, so the ids are names
    links = record_links(source, names, records, options, not directed)
    links.may_be_parallel = data.get("multigraph", True)
    return links


def _json_id(value: object) -> Hashable:
    return tuple(value) if isinstance(value, list) else value


def _xml(source: Source, namespace: str) -> tuple[Element, Element]:
    """Parse XML, and return its root and its only graph.

    The elements of this namespace, of the root's own, or of none get plain tags. The namespace becomes the
    default one, so that networkx finds those elements in it.
    """
    if b"<!ENTITY" in source.data.replace(b"\0", b""):
        raise Unreadable("it defines XML entities, which could unpack to any size")
    declares_its_encoding = not source.encoding and b"\0" not in source.data
    root = ElementTree.fromstring(source.data.lstrip() if declares_its_encoding else source.text().lstrip())
    own = root.tag.rpartition("}")[0]
    for element in root.iter():
        space, _, tag = element.tag.rpartition("}")
        if space in ("{" + namespace, own):
            element.tag = tag
    root.set("xmlns", namespace)
    graphs = root.findall("graph")
    if len(graphs) != 1:
        raise Unreadable(f"it holds {len(graphs)} graphs; keep one")
    return root, graphs[0]


def _without_id(attributes: dict[str, object]) -> dict[str, object]:
    return {name: value for name, value in attributes.items() if name != "id" and value != ""}
