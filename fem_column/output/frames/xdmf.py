"""The index that ParaView opens: one grid for each time, with every field on it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from html import escape

_TOPOLOGY = {1: "Polyvertex", 2: "Polyline", 3: "Triangle", 4: "Quadrilateral"}


def dataset_of(group: str, name: str) -> str:
    """Where a file of frames holds a variable. ParaView's older reader crashes on a Greek path."""
    letters = (letter if letter.isascii() else f"U+{ord(letter):04X}" for letter in name)
    return f"{group}/{''.join(letters)}"


def _quoted(text: str) -> str:
    return '"' + escape(re.sub(r"[\x00-\x1f\ufffe\uffff]", " ", text)) + '"'


def _item(shape: str, kind: str, where: str) -> str:
    layout = f'Dimensions="{shape}" NumberType="{kind}" Precision="8"'
    return f'<DataItem {layout} Format="HDF">frames/{where}</DataItem>'


@dataclass(frozen=True)
class Index:
    title: str
    names: list[str]
    points: int
    cells: int
    corners: int

    def grid(self, time: float, file: str, group: str) -> str:
        cells = _item(f"{self.cells} {self.corners}", "Int", "mesh.h5:/cells")
        points = _item(f"{self.points} 3", "Float", "mesh.h5:/points")
        lines = [
            f'<Time Value="{time!r}"/>',
            f'<Topology TopologyType="{_TOPOLOGY[self.corners]}" NumberOfElements="{self.cells}" '
            f'NodesPerElement="{self.corners}">{cells}</Topology>',
            f'<Geometry GeometryType="XYZ">{points}</Geometry>',
        ]
        for name in self.names:
            values = _item(str(self.points), "Float", f"{file}:/{dataset_of(group, name)}")
            kind = 'AttributeType="Scalar" Center="Node"'
            lines.append(f"<Attribute Name={_quoted(name)} {kind}>{values}</Attribute>")
        body = "".join(f"    {line}\n" for line in lines)
        return f'   <Grid Name="fields" GridType="Uniform">\n{body}   </Grid>\n'

    def document(self, grids: Iterable[str]) -> str:
        return (
            '<?xml version="1.0" encoding="UTF-8"?>\n<Xdmf Version="3.0">\n <Domain>\n'
            f'  <Grid Name={_quoted(self.title)} GridType="Collection" CollectionType="Temporal">\n'
            f"{''.join(grids)}  </Grid>\n </Domain>\n</Xdmf>\n"
        )
