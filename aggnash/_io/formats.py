"""Telling a file's format from its content, and naming the formats that we do not read."""

from __future__ import annotations

import re

from aggnash._io.source import Source, plain_text, reading

TEXT_TABLE = "a text table"
WORKBOOK = "an xlsx workbook"
GRAPHML = "GraphML"
GEXF = "GEXF"
GML = "GML"
PAJEK = "Pajek"
JSON = "node-link JSON"
MATRIX_MARKET = "Matrix Market"
MATLAB = "a MATLAB file"
NPY = "a NumPy array"
NPZ = "a NumPy or SciPy archive"

TGF_ADVICE = (
    "in the Trivial Graph Format; open it in yEd and save it as GraphML, or keep only the lines below the #"
)
LGL_ADVICE = "an LGL adjacency list; load it with igraph, and save it as GraphML"

_HEAD = 20_000  # bytes, in which a format must show itself
_AS_GRAPHML = "and save it with networkx.write_graphml"
_ADJACENCY_LIST = f"an adjacency list; load it with networkx.read_adjlist, {_AS_GRAPHML}"
_PICKLE = "a pickle, which can run code and so is never read; save the graph as CSV or GraphML"
_FROM_OCTAVE = "in Octave, save it with save('-v7', 'graph.mat', 'A'), or as a full matrix with csvwrite"

# Each table gives a format that we read, or else says what the file is and what to do with it.
_BINARY_MARKS = {
    rb"\x93NUMPY": NPY,
    rb"MATLAB 5\.0": MATLAB,
    rb"\x80[\x02-\x05]": _PICKLE,
    rb"MATLAB 7\.3": "a MATLAB file of version 7.3; in MATLAB, save it again with the option '-v7'",
    rb"Octave-1-[LB]": f"in Octave's binary format; {_FROM_OCTAVE}",
    rb"\x89HDF": "an HDF5 file; read it with h5py, and save the matrix with numpy.save",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as plain xlsx or CSV",
    rb"PAR1\x15|ARROW1": "a Parquet or Feather table; read it with pandas, and save it as CSV",
    rb"RD[AXB][23]\n|X\n\0\0": "an R data file; in R, save the table with write.csv",
    rb"(?s).{257}ustar|7z\xbc\xaf|Rar!\x1a": "an archive; unpack it, and read the file inside",
    rb"%PDF-": "a PDF document; copy its table into a CSV file",
}

_PREAMBLE = r"(?:\s*+(?:#|%|//).*+)*+\s*+"  # comment lines and blank ones
_XML_PROLOGUE = r"(?s)(?:\s*+(?:<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>\[]*(?:\[.*?\])?\s*>))*+\s*+"
_TEXT_MARKS = {
    r"(?s).{0,200}?%\s*MatrixMarket\s+matrix": MATRIX_MARKET,
    _XML_PROLOGUE + r"<(\w+:)?graphml\b": GRAPHML,
    _XML_PROLOGUE + r"<(\w+:)?gexf\b": GEXF,
    _PREAMBLE + r"(?:(?:Creator|Version|comment)\s.*\s*)*graph\s*\[": GML,
    _PREAMBLE + r"\*(network|vertices|partition|vector|permutation|cluster|hierarchy)\b": PAJEK,
    r'\s*(\{\s*"[^"\n]*"\s*:|\[\s*[\[{])': JSON,
    r"version https://git-lfs": "a Git LFS pointer, and not the data; fetch that with `git lfs pull`",
    r"\s*<(!DOCTYPE html|html)\b": "a web page; download the raw file instead",
    r"\s*<\?xml": f"XML, but neither GraphML nor GEXF; load it with its own tool, {_AS_GRAPHML}",
    _PREAMBLE + r'(?s:/\*.*?\*/\s*)?(strict\s+)?(di)?graph\b\s*(\w+|"[^"]*")?\s*\{': (
        f"in Graphviz's DOT language; load it with networkx.nx_pydot.read_dot, {_AS_GRAPHML}"
    ),
    r"#.*\n# GMT": _ADJACENCY_LIST,
    r">>(graph6|sparse6)<<": f"in graph6 or sparse6; load it with networkx, {_AS_GRAPHML}",
    r"(c(\s.*)?\n|\n)*p\s+[a-z]+\s+\d+\s+\d+\s*\n": (
        "a DIMACS file; keep only the lines of its edges, and pass source=1, target=2"
    ),
    r"\s*dl[\s,]+n\w*\s*=": "in UCINET's DL language; export it from there as a Pajek file",
    r"\s*nodedef>": "a GDF file; export it from Gephi as GraphML",
    _PREAMBLE + r"function\s+mpc\s*=": (
        "a MATPOWER case; in MATLAB, write mpc.branch with writematrix, and pass source=0, target=1"
    ),
}
_OCTAVE = re.compile(r"(?m)\A# Created by Octave|^# type: .*\n# (rows|nnz|ndims): \d+$")
_OCTAVE_TYPE = re.compile(r"(?m)^# name: .*\n# type: (?:global )?(?:float )?(.*(?:\n# ndims)?)")
# A file of such a name that lacks its format's mark is damaged, and must not be taken for a table.
_SUFFIXES = {
    ".mtx": MATRIX_MARKET,
    ".mm": MATRIX_MARKET,
    ".graphml": GRAPHML,
    ".xml": GRAPHML,
    ".gexf": GEXF,
    ".gml": GML,
    ".json": JSON,
    **dict.fromkeys((".pkl", ".pickle", ".gpickle"), _PICKLE),
    ".adjlist": _ADJACENCY_LIST,
    ".metis": "a METIS adjacency list; write one row for each edge instead",
    ".lgl": LGL_ADVICE,
    ".tgf": TGF_ADVICE,
}


def identify(source: Source) -> str:
    """Return a format that we read, or else say what the file is and what to do with it.

    The suffix of its name counts only if the content has no mark.
    """
    head = source.data[:_HEAD]
    if head.startswith(b"PK\x03\x04"):
        return _describe_archive(source.archive().namelist())
    for pattern, description in _BINARY_MARKS.items():
        if re.match(pattern, head):
            return description

    with reading("text; check encoding=..."):
        text = plain_text(head.decode(source.known_encoding() or "utf-8", "replace"))
    for text_pattern, description in _TEXT_MARKS.items():
        if re.match(text_pattern, text, re.IGNORECASE):
            return description

    if _OCTAVE.search(text):
        # Every other type lists its entries by columns or by places, which could pass for rows or edges.
        if _OCTAVE_TYPE.findall(source.text()) not in ([], ["matrix"]):
            return f"Octave's text, but not of one full, real matrix; {_FROM_OCTAVE}"
        return TEXT_TABLE
    if source.suffix == ".mat" and not re.fullmatch(r"[-+.,\deE\s]+", text):  # version 4, and not -ascii
        return MATLAB
    return _SUFFIXES.get(source.suffix, TEXT_TABLE)


def _describe_archive(names: list[str]) -> str:
    if any(name.startswith("xl/") for name in names):
        return WORKBOOK
    if "aggnash.npy" in names:
        return "a saved result; open it with aggnash.load"
    if all(name.endswith(".npy") for name in names):
        return NPZ
    if "content.xml" in names:
        return "an OpenDocument file; save it as xlsx or CSV"
    return f"a zip archive of {names[:5]}; unzip it, and read the file inside"
