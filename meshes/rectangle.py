"""A flat section of quadrilaterals. `python meshes/rectangle.py` writes rectangle.msh."""

from pathlib import Path

import meshio
import numpy as np

WIDTH = 20.0
DEPTH = 10.0
TAGS = {"surface": 1, "bottom": 2, "left": 3, "right": 4}
WATER = 5


def rectangle(across: int = 4, down: int = 16) -> meshio.Mesh:
    x, depth = np.meshgrid(np.linspace(0, WIDTH, across + 1), np.linspace(0, DEPTH, down + 1))
    node = np.arange(x.size).reshape(x.shape)
    corners = [node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]]
    chains = {"surface": node[0], "bottom": node[-1], "left": node[:, 0], "right": node[:, -1]}

    blocks = [("line", np.column_stack([chains[name][:-1], chains[name][1:]])) for name in TAGS]
    blocks.append(("quad", np.stack(corners, axis=-1).reshape(-1, 4)))
    numbers = [*TAGS.values(), WATER]
    tags = [np.full(len(cells), tag) for (_, cells), tag in zip(blocks, numbers, strict=True)]
    return meshio.Mesh(
        np.column_stack([x.ravel(), depth.ravel(), np.zeros(x.size)]),
        blocks,
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={name: [tag, 1] for name, tag in TAGS.items()} | {"water": [WATER, 2]},
    )


def write_rectangle(path: Path, across: int = 4, down: int = 16) -> None:
    meshio.gmsh.write(path, rectangle(across, down), "2.2", binary=False, float_fmt=".14g")


if __name__ == "__main__":
    write_rectangle(Path(__file__).with_suffix(".msh"))
