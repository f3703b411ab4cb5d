"""The index that ParaView opens: one grid for each time, with every field on it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from html import escape

_TOPOLOGY = {1: "Polyvertex", 2: "Polyline", 3: "Triangle", 4: "Quadrilateral"}


def _quoted(text: str) -> str:
    return '"' + escape(re.sub(r"[\x00-\x1f\ufffe\uffff]", " ", text)) + '"'


def _item(shape: str, kind: str, where: str) -> str:
    return f'<DataItem Dimensions="{shape}" NumberType="{kind}" Precision="8" Format="HDF">{where}</DataItem>'


@dataclass(frozen=True)
class Index:
    title: str
    names: list[str]
    points: int
    cells: int
    corners: int

    def grid(self, time: float, file: str, group: str) -> str:
        mesh = "frames/mesh.h5:"
        attributes = "".join(
            f'    <Attribute Name={_quoted(name)} AttributeType="Scalar" Center="Node">'
            f"{_item(str(self.points), 'Float', f'frames/{file}:/{group}/{name}')}</Attribute>\n"
            for name in self.names
        )
        return (
            f'   <Grid Name="fields" GridType="Uniform">\n    <Time Value="{time!r}"/>\n'
            f'    <Topology TopologyType="{_TOPOLOGY[self.corners]}" NumberOfElements="{self.cells}" '
            f'NodesPerElement="{self.corners}">'
            f"{_item(f'{self.cells} {self.corners}', 'Int', mesh + '/cells')}</Topology>\n"
            f'    <Geometry GeometryType="XYZ">{_item(f"{self.points} 3", "Float", mesh + "/points")}</Geometry>\n'
            f"{attributes}   </Grid>\n"
        )

    def document(self, grids: Iterable[str]) -> str:
        return (
            '<?xml version="1.0" encoding="UTF-8"?>\n<Xdmf Version="3.0">\n <Domain>\n'
            f'  <Grid Name={_quoted(self.title)} GridType="Collection" CollectionType="Temporal">\n'
            f"{''.join(grids)}  </Grid>\n </Domain>\n</Xdmf>\n"
        )
