import random

import numpy as np
import pytest
import shapely
from numpy.testing import assert_array_equal
from pydantic import ValidationError

from bruc.errors import InputError
from bruc.geometry.contiguity import graph_from_polygons
from bruc.geometry.graph import Graph
from bruc.geometry.graph_files import read_graph
from bruc.spec.graph import GraphSpec
from tests.geometry.shapes import array

EDGES = [[0, 1, 3], [1, 2, 4]]
NUMBERS, LETTERS = [1, 2, 3, 4, 5, 6], list("abcdef")
INLA = "6\n1 1 2\n2 2 1 3\n3 1 2\n4 1 5\n5 1 4\n6 0\n"
FILES = [
    ("a.graph", INLA, NUMBERS),
    ("a.txt", INLA.replace("\n", " "), NUMBERS),
    ("a.graph", "# map\n6 # nodes\n\n6 0\n2 2\n 1\n 3\n1\t1\t2\n3 1 2\n4 1 5\n5 1 4e+00", NUMBERS),
    ("a.dat", "6\n0 1 1\n1 2 0 2\n2 1 1\n3 1 4\n4 1 3\n5 0", [0, 1, 2, 3, 4, 5]),
    ("a.gal", "0 6 my map ID\na 1\nb\nb 2\na c\nc 1\nb\nd 1\ne\ne 1\nd\nf 0\n\n", LETTERS),
    ("a.gal", "6\n90 1\n80\n80 2\n90 70\n70 1\n80\n60 1\n50\n50 1\n60\n40 0\n", [90, 80, 70, 60, 50, 40]),
    ("a.txt", "1 2\n3 2\n2 1\n4 5\n6\n", NUMBERS),
    ("a.csv", '"","from","to"\n"1",1,2\n"2",2,3\n"3",4,5\n"4",6,NA\n', NUMBERS),
    ("a.csv", "Source;Target;Weight\na;b;1\nb;c;1\nd;e;1\nf;;\n", LETTERS),
    ("a.csv", 'a a,"b, b"\n"b, b",c\nd,e\nf', ["a a", "b, b", *"cdef"]),
    ("a.csv", "My map\n\nfrom,to,river\n１,2,Ems\n2,3,\n4,5,Main\n6,,", NUMBERS),
    ("a.tsv", "01\t02\n02\t03\n04\t05\n06", [f"0{number}" for number in NUMBERS]),
]


def read(tmp_path, name, text, encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return read_graph(tmp_path / name)


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")]
)
@pytest.mark.parametrize(("name", "text", "keys"), FILES)
def test_every_form_gives_the_same_graph(tmp_path, name, text, keys, encoding, newline):
    graph = Graph.restore(read(tmp_path, name, text.replace("\n", newline), encoding).saved())
    assert graph.keys.tolist() == keys
    assert graph.edges.tolist() == EDGES
    assert graph.parts.tolist() == [0, 0, 0, 1, 1, 2]
    assert graph.degrees.tolist() == [1, 2, 1, 1, 1, 0]


def test_a_skipped_number_is_an_island_and_a_loop_is_dropped(tmp_path, caplog):
    graph = read(tmp_path, "a.txt", "1 2\n4 4\n4 5\n")
    assert graph.degrees.tolist() == [1, 1, 0, 1, 1]
    assert "line 2: a node is listed as its own neighbour" in caplog.text


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.graph", "", "no graph"),
        ("a.graph", INLA.replace("3 1 2", "3 0"), r"line 3: node 2 lists 3, but 3 \(line 4\) does not"),
        (
            "a.graph",
            INLA.replace("2 2 1 3", "2 3 1 3"),
            "line 3: node 2 should have 3 neighbours, but lists 2",
        ),
        ("a.graph", INLA.replace("4 1 5", "4 1 7"), "line 5: the neighbour 7 is not one of"),
        ("a.graph", INLA.replace("6 0", "5 0"), "line 7: node 5 was already given on line 6"),
        ("a.graph", INLA + "7 0", "line 8: the file goes on"),
        ("a.graph", "99999999999\n1 0", "ends after 1 of"),
        ("a.csv", "1,2,0.5\n2,3,2", "line 1: .* no weights"),
        ("a.csv", "1,2\n2,3,4,5", "line 2: expected the two ends"),
        ("a.csv", "1,2\n2,3\n3,4\nTotal,3", "line 4: .* not a node number"),
        ("a.csv", "from,to\n#N/A,2\n2,3\n3,4", "line 2: .* not a node number"),
        ("a.csv", "from,to\n1,\n2,", "no edges"),
        ("a.csv", "0,1,1\n1,0,1\n1,1,0", "no weights"),
    ],
)
def test_a_faulty_file_is_refused_with_its_line(tmp_path, name, text, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read(tmp_path, name, text)


def check_damaged_file(folder, seed):
    rng = random.Random(seed)
    name, text, _ = rng.choice(FILES)
    scraps = [
        *'0123456789 \t\n\r,;"#-.e\0é²',
        "",
        "1e99",
        "9" * 30,
        "nan",
        "NA",
        '""',
        "\n\n",
        "sep=",
        "\x0b",
    ]
    for _ in range(rng.randint(1, 5)):
        at = rng.randint(0, len(text))
        text = text[:at] + rng.choice(scraps) + text[at + rng.choice([0, 0, 1, 3, 100]) :]
    try:
        graph = read(folder, name, text)
    except InputError as error:
        assert error.file == folder / name
        return
    adjacency = graph.adjacency.toarray()
    assert_array_equal(adjacency, adjacency.T)
    assert set(adjacency.ravel()) <= {0, 1} and not adjacency.diagonal().any()
    assert len(set(graph.keys)) == len(adjacency) > 0


def test_any_text_gives_a_sound_graph_or_an_input_error(tmp_path):
    for seed in range(1500):
        check_damaged_file(tmp_path, seed)


@pytest.mark.parametrize("jitter", [0, 1e-11])
@pytest.mark.parametrize(("contiguity", "reach"), [("queen", 1.5), ("rook", 1.1)])
def test_contiguity_on_a_chessboard(contiguity, reach, jitter):
    rng, (x, y) = np.random.default_rng(0), np.indices((4, 5)).reshape(2, -1)
    boxes = shapely.box(*(np.array([x, y, x + 1, y + 1]) + rng.normal(0, jitter, (4, 20))))
    distances = np.hypot(x[:, None] - x, y[:, None] - y)
    graph = graph_from_polygons(boxes, None, contiguity)
    assert_array_equal(graph.adjacency.toarray(), (distances > 0) & (distances < reach))
    assert graph.keys.tolist() == list(range(1, 21))


@pytest.mark.parametrize(
    ("keys", "message"),
    [(array("a", "b", "a"), "rows 1, 3: .* key a"), (np.array([1, np.nan, 2]), "row 2: .* no key")],
)
def test_polygon_keys_must_name_one_row_each(keys, message):
    with pytest.raises(InputError, match=message):
        graph_from_polygons(shapely.box([0, 1, 2], 0, [1, 2, 3], 1), keys)


def test_a_graph_entry_is_a_path_or_polygons():
    assert GraphSpec.model_validate("a.gal").path == "a.gal"
    with pytest.raises(ValidationError, match="'key' has no effect"):
        GraphSpec(path="a.gal", key="id")
