from pathlib import Path

import meshio
import numpy as np
import pytest

import fem_column as fc
from fem_column.errors import InputError
from fem_column.model.meshes import reader as reader
from fem_column.model.meshes.reader import read_mesh
from meshes.lake import write_lake
from meshes.rectangle import rectangle, write_rectangle

MESHES = Path(__file__).parents[2] / "meshes"

# A section 2 wide and 1 deep:   0 - 1 - 2
#                                3 - 4 - 5
POINTS = np.array([[0, 0, 0], [1, 0, 0], [2, 0, 0], [0, 1, 0], [1, 1, 0], [2, 1, 0]], dtype=float)
QUADS = [("quad", [[0, 1, 4, 3], [1, 2, 5, 4]])]

# The top edge is in two named groups; the bed has a number only; node numbers have gaps.
GMSH_41 = """$MeshFormat
4.1 0 8
$EndMeshFormat
$PhysicalNames
3
1 1 "surface"
1 2 "open water"
2 1 "lake"
$EndPhysicalNames
$Entities
0 2 1 0
1 0 0 0 2 0 0 2 1 2 0
2 0 1 0 2 1 0 1 7 0
1 0 0 0 2 1 0 1 1 0
$EndEntities
$Nodes
1 4 10 40
2 1 0 4
10
20
30
40
0 0 0
2 0 0
2 1 0
0 1 0
$EndNodes
$Elements
3 4 1 4
1 1 1 1
1 10 20
1 2 1 1
2 30 40
2 1 2 2
3 10 20 30
4 10 30 40
$EndElements
"""


def saved(folder, cells=QUADS, points=POINTS, lines=None):
    """A Gmsh 2.2 file; `lines` maps a name to vertex pairs."""
    lines = lines or {}
    blocks = [("line", pairs) for pairs in lines.values()] + cells
    tags = [np.full(len(block), tag) for tag, (_, block) in enumerate(blocks, 1)]
    mesh = meshio.Mesh(
        points,
        blocks,
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={name: [tag, 1] for tag, name in enumerate(lines, 1)},
    )
    meshio.gmsh.write(folder / "a.msh", mesh, "2.2", binary=False)
    return folder / "a.msh"


def written(folder, text, name="a.msh", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def areas(mesh):
    x, z = mesh.points[mesh.cells].transpose(2, 0, 1)
    return (x * np.roll(z, -1, axis=1) - z * np.roll(x, -1, axis=1)).sum(axis=1) / 2


def lengths(mesh):
    return {
        name: np.linalg.norm(np.diff(mesh.points[pairs], axis=1), axis=2).sum()
        for name, pairs in mesh.sides.items()
    }


def moved(index, place):
    points = POINTS.copy()
    points[index] = place
    return points


@pytest.mark.parametrize("binary", [False, True])
def test_gmsh_22_gives_cells_and_named_sides(tmp_path, binary):
    meshio.gmsh.write(tmp_path / "a.msh", rectangle(2, 3), "2.2", binary=binary)
    mesh = read_mesh(tmp_path / "a.msh")
    assert mesh.cells.dtype == np.int64
    assert areas(mesh) == pytest.approx([200 / 6] * 6)
    assert lengths(mesh) == pytest.approx({"surface": 20, "bottom": 20, "left": 10, "right": 10})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_gmsh_41_gives_a_line_to_each_of_its_groups(tmp_path, encoding, newline):
    mesh = read_mesh(written(tmp_path, GMSH_41.replace("\n", newline), encoding=encoding))
    assert lengths(mesh) == {"surface": 2, "open water": 2, "7": 2}
    assert (mesh.points[mesh.sides["7"], 1] == 1).all()


def test_binary_gmsh_41(tmp_path):
    source = meshio.gmsh.read(written(tmp_path, GMSH_41))
    source.point_data["gmsh:dim_tags"] = np.array([[1, 1], [1, 1], [1, 2], [2, 1]])
    del source.cell_sets["gmsh:bounding_entities"]
    meshio.gmsh.write(tmp_path / "b.msh", source, "4.1", binary=True)
    mesh = read_mesh(tmp_path / "b.msh")
    assert areas(mesh) == pytest.approx([1, 1])
    assert lengths(mesh) == {"surface": 2, "7": 2}


@pytest.mark.parametrize(
    ("top", "bed", "expected"),
    [
        ("2 -1 2", "1 -7", {"surface": 2, "open water": 2, "7": 2}),
        ("2 1 -2", "2 7 -2", {"surface": 2, "open water": 4, "7": 2}),
        ("2 1 9", "2 -7 9", {"surface": 2, "9": 4, "7": 2}),
    ],
)
def test_reversed_curves_and_groups_without_names_count(tmp_path, top, bed, expected):
    text = GMSH_41.replace("2 0 0 2 1 2 0", f"2 0 0 {top} 0").replace("1 0 1 7 0", f"1 0 {bed} 0")
    assert lengths(read_mesh(written(tmp_path, text))) == expected


def test_a_reversed_curve_counts_in_binary_and_in_format_22(tmp_path):
    source = meshio.gmsh.read(written(tmp_path, GMSH_41.replace("1 0 1 7 0", "1 0 1 -1 0")))
    source.point_data["gmsh:dim_tags"] = np.array([[1, 1], [1, 1], [1, 2], [2, 1]])
    del source.cell_sets["gmsh:bounding_entities"]
    for version, binary in (("4.1", True), ("2.2", False)):
        meshio.gmsh.write(tmp_path / "b.msh", source, version, binary=binary)
        assert lengths(read_mesh(tmp_path / "b.msh")) == {"surface": 4}


ON_MESH = 'domain = { kind = "mesh", file = "a.msh" }\nfields.A = { initial = 1, diffusion = 1 }\n'


@pytest.mark.parametrize(
    ("kind", "nodes", "area"),
    [("triangle6", [0, 2, 3, 1, 6, 7], 1), ("quad8", [0, 2, 5, 3, 1, 8, 4, 7], 2)],
)
def test_a_second_order_mesh_is_read_by_its_corners(tmp_path, model_from, kind, nodes, area):
    points = np.vstack([POINTS, [[1, 0.5, 0], [0, 0.5, 0], [2, 0.5, 0]]])
    mesh = read_mesh(saved(tmp_path, [("line3", [[0, 2, 1]]), (kind, [nodes])], points))
    assert areas(mesh) == pytest.approx([area])
    assert lengths(mesh) == {"1": 2}
    model = model_from(ON_MESH)
    for warnings in (fc.check(model)["warnings"], fc.run(model, until=1).warnings):
        assert "Only their corners are read" in warnings[0]


@pytest.mark.parametrize(
    ("edge", "wrong", "right"), [([[3, 4], [4, 5]], "down", "up"), ([[0, 1]], "up", "down")]
)
def test_a_surface_at_the_bottom_is_refused_with_the_cure(tmp_path, model_from, edge, wrong, right):
    saved(tmp_path, lines={"surface": edge})
    model = model_from(ON_MESH)
    with pytest.raises(InputError, match=f"'surface' is the deepest.*vertical = \"{right}\""):
        fc.check(model.set({"domain.vertical": wrong}))
    assert fc.check(model.set({"domain.vertical": right}))["warnings"] == []


def test_a_bed_at_the_top_gets_a_warning(tmp_path, model_from):
    saved(tmp_path, lines={"bed": [[0, 1], [1, 2]]})
    assert 'vertical = "up"' in fc.check(model_from(ON_MESH))["warnings"][0]


def xdmf_with(folder, arrays, data_format="XML"):
    blocks = [("line", [[0, 1], [1, 2], [0, 3], [2, 5]]), *QUADS]
    data = {name: [np.array(tags), np.array([9, 9])] for name, tags in arrays.items()}
    mesh = meshio.Mesh(POINTS[:, :2], blocks, cell_data=data)
    meshio.xdmf.write(folder / "a.xdmf", mesh, data_format=data_format)
    return folder / "a.xdmf"


@pytest.mark.parametrize("data_format", ["XML", "HDF"])
def test_xdmf_sides_are_named_by_their_tags(tmp_path, data_format):
    path = xdmf_with(tmp_path, {"marks": [3, 3, 4, 0], "slope": [0.5] * 4}, data_format)
    assert lengths(read_mesh(path)) == {"3": 2, "4": 1}


def test_xdmf_field_data_names_the_tags(tmp_path):
    text = xdmf_with(tmp_path, {"marks": [3, 3, 4, 0]}).read_text()
    names = '<Information><![CDATA[<main><map key="top" dim="1">3</map></main>]]></Information>'
    path = written(tmp_path, text.replace("</Grid>", names + "</Grid>"), "a.xdmf")
    assert lengths(read_mesh(path)) == {"top": 2, "4": 1}


def test_two_tag_arrays_need_a_name_that_tells_them_apart(tmp_path):
    with pytest.raises(InputError, match="a, b could mark"):
        read_mesh(xdmf_with(tmp_path, {"a": [1, 1, 2, 2], "b": [5, 5, 5, 5]}))
    path = xdmf_with(tmp_path, {"a": [1, 1, 2, 2], "facet_tags": [5, 5, 5, 5]})
    assert lengths(read_mesh(path)) == {"5": 4}


def test_x_z_plane_reads_like_x_y(tmp_path):
    mesh = read_mesh(saved(tmp_path, points=POINTS[:, [0, 2, 1]] + [0, 7, 0]))
    assert np.array_equal(mesh.points, POINTS[:, :2])


def test_vertical_up_puts_the_top_at_depth_zero(tmp_path):
    path = saved(tmp_path, points=POINTS + np.array([0, 250, 0]), lines={"top": [[3, 4]]})
    mesh = read_mesh(path, "up")
    assert mesh.points[:, 1].tolist() == [1, 1, 1, 0, 0, 0]
    assert areas(mesh) == pytest.approx([1, 1])
    assert read_mesh(path).points[:, 1].min() == 250


def test_unused_points_and_repeated_cells_are_dropped(tmp_path):
    cells = [("quad", [[1, 2, 5, 4], [4, 5, 2, 1]])]
    mesh = read_mesh(saved(tmp_path, cells, lines={"right": [[2, 5], [5, 2]]}))
    assert len(mesh.points) == 4
    assert areas(mesh) == pytest.approx([1])
    assert mesh.points[mesh.sides["right"]].tolist() == [[[2, 0], [2, 1]]]


def test_mixed_cells_become_counter_clockwise_triangles(tmp_path):
    cells = [("quad", [[3, 4, 1, 0]]), ("triangle", [[1, 2, 5], [1, 4, 5]])]
    mesh = read_mesh(saved(tmp_path, cells, lines={"left": [[0, 3]]}))
    assert mesh.cells.shape == (4, 3)
    assert areas(mesh) == pytest.approx([0.5] * 4)
    assert lengths(mesh) == {"left": 1}


def test_lines_off_the_boundary_are_not_sides(tmp_path):
    lines = {"top": [[0, 1]], "dam": [[1, 4]], "part": [[3, 4], [4, 1]], "pier": [[2, 6]]}
    mesh = read_mesh(saved(tmp_path, points=np.vstack([POINTS, [3, 0, 0]]), lines=lines))
    assert list(mesh.sides) == ["top"]
    assert mesh.interior == ("dam", "part", "pier")


@pytest.mark.parametrize(
    ("cells", "points", "message"),
    [
        (QUADS, -POINTS, 'vertical = "up"'),
        (QUADS, moved(4, [1, 1, 0.5]), "neither the x-y nor the x-z plane"),
        (QUADS, moved(4, [0.2, 0.2, 0]), "not convex"),
        (QUADS, moved(4, [np.nan, 1, 0]), "not a finite number"),
        ([("quad", [[0, 1, 3, 4]])], POINTS, "not convex"),
        ([("triangle", [[0, 1, 3], [0, 1, 2]])], POINTS, "x = 1, depth = 0 is degenerate"),
        ([("triangle", [[0, 1, 3], [0, 1, 4]])], POINTS, "overlap"),
        ([("quad", [[0, 1, 4, 3], [1, 2, 5, 6]])], POINTS[[*range(6), 4]], "not joined"),
        ([("tetra", [[0, 1, 3, 4]])], moved(4, [0, 0, 1]), "3D"),
        ([("line", [[0, 1]])], POINTS, "Physical Surface"),
    ],
)
def test_unusable_geometry_is_refused(tmp_path, cells, points, message):
    with pytest.raises(InputError, match=rf"a\.msh: .*{message}"):
        read_mesh(saved(tmp_path, cells, points))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.msh", "", "is empty"),
        ("a.msh", "depth,width\n", "cannot read"),
        ("a.msh", GMSH_41[: len(GMSH_41) // 2], "cannot read"),
        ("a.msh", GMSH_41.removesuffix("$EndElements\n"), "cut short"),
        ("a.msh", GMSH_41.replace("4 10 30 40", "4 10 30 35"), "point that is missing"),
        ("a.msh", GMSH_41.replace("2 1 0 1 7 0", "2 1 0 0 0"), "SaveAll"),
        ("a.msh", GMSH_41.replace("lake", "étang"), "UTF-8"),
        ("a.xdmf", "<Xdmf", "cannot read"),
        ("a.geo", GMSH_41, "must be a Gmsh"),
    ],
)
def test_a_broken_file_gives_one_error_and_prints_nothing(tmp_path, capfd, name, text, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read_mesh(written(tmp_path, text, name, "latin-1"))
    assert capfd.readouterr() == ("", "")


def test_a_missing_file_and_an_unknown_direction_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such mesh file"):
        read_mesh(tmp_path / "a.msh")
    with pytest.raises(InputError, match="Did you mean 'up'"):
        read_mesh(saved(tmp_path), "Up")


def test_too_many_cells_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "MAX_CELLS", 1)
    with pytest.raises(InputError, match="2 cells are more than the limit"):
        read_mesh(saved(tmp_path))


@pytest.mark.parametrize("columns", [5, 17, 60, 120])
def test_the_lake_fills_its_section_at_any_resolution(tmp_path, columns):
    write_lake(tmp_path / "a.msh", columns)
    mesh = read_mesh(tmp_path / "a.msh")
    assert areas(mesh).sum() == pytest.approx(100 * 10 - 30 * 9)
    bed = 40 + 2 * np.hypot(30, 9)
    assert lengths(mesh) == pytest.approx({"surface": 100, "bottom": bed, "left": 1, "right": 1})


@pytest.mark.parametrize(("name", "write"), [("lake", write_lake), ("rectangle", write_rectangle)])
def test_stored_meshes_are_what_their_scripts_make(tmp_path, name, write):
    write(tmp_path / "a.msh")
    fresh, stored = read_mesh(tmp_path / "a.msh"), read_mesh(MESHES / f"{name}.msh")
    assert stored.points == pytest.approx(fresh.points)
    assert np.sort(areas(stored)) == pytest.approx(np.sort(areas(fresh)))
