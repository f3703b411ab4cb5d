"""Model files whose exact solution is known, because SymPy derives their sources from it."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
import sympy as sp
import tomli_w

x, z, t = sp.symbols("x z t", real=True)
WIDTH, DEPTH = 3, 2
SIDES = {"surface": (z, -1), "bottom": (z, 1), "left": (x, -1), "right": (x, 1)}


def symbolic(text):
    names = {"x": x, "z": z, "t": t} | {name: sp.Symbol(name) for name in "ABCDEFI"}
    return sp.sympify(text, locals=names)


def written(expression):
    return str(expression.subs(sp.E, sp.Float(np.e, 17)))


@dataclass(frozen=True)
class Field:
    exact: str
    diffusion: str = "0.7"
    sinking: str = "0.4"
    drift: str = "0"
    reaction: str = "0"
    sides: dict = field(default_factory=dict)  # "closed" and "outflow" must suit `exact`


@dataclass(frozen=True, eq=False)
class Problem:
    domain: dict
    fields: dict
    light: tuple = ()  # its value at the surface, and its attenuation

    @property
    @cache  # noqa: B019 - problems live as long as the module
    def exact(self):
        found = {name: symbolic(entry.exact) for name, entry in self.fields.items()}
        if self.light:
            surface, attenuation = (symbolic(part).subs(found) for part in self.light)
            integral = sp.integrate(sp.expand(attenuation), z)
            found["I"] = surface * sp.exp(integral.subs(z, 0) - integral)
        return found

    @property
    @cache  # noqa: B019
    def text(self):
        extent = {} if self.domain["kind"] == "mesh" else {"width": WIDTH, "depth": DEPTH}
        fields = {name: self._table(name, entry) for name, entry in self.fields.items()}
        tables = {"domain": extent | self.domain, "fields": fields}
        if self.light:
            tables["light"] = {"I": {"surface": self.light[0], "attenuation": self.light[1]}}
        return tomli_w.dumps(tables)

    def _table(self, name, entry):
        u = self.exact[name]
        diffusion, drift, sinking, reaction = (
            symbolic(part).subs(self.exact)
            for part in (entry.diffusion, entry.drift, entry.sinking, entry.reaction)
        )
        flux = {x: drift * u - diffusion * u.diff(x), z: sinking * u - diffusion * u.diff(z)}
        source = u.diff(t) + flux[x].diff(x) + flux[z].diff(z) - reaction
        boundary = {}
        for side, kind in entry.sides.items():
            axis, outward = SIDES[side]
            inward = -outward * flux[axis]
            boundary[side] = {
                "value": {"value": written(u)},
                "influx": {"influx": f"{written(inward + u**2)} - {name}^2"},
                "exchange": {"exchange": 2, "outside": written(u + inward / 2)},
            }.get(kind, kind)
        return {
            "diffusion": entry.diffusion,
            "sinking": entry.sinking,
            "drift": entry.drift,
            "reaction": f"{entry.reaction} + {written(source)}",
            # A steady solve must not be handed its answer.
            "initial": written(u.subs(t, 0) if u.has(t) else 1.1 * u),
            "boundary": boundary,
        }

    def errors(self, result):
        """The root mean square error over the nodes, of each field and the light, at the end."""
        data = result.to_xarray()
        if "time" in data.dims:
            data = data.isel(time=-1)
        place = [data.get(name, 0.0) for name in ("x", "z", "time")]
        return {
            name: float(np.sqrt(((data[name] - sp.lambdify((x, z, t), u)(*place)) ** 2).mean()))
            for name, u in self.exact.items()
        }


def orders(errors):
    """The slope of each quantity's error, over runs that each halve the step."""
    halvings = np.arange(len(errors))
    return {
        name: float(-np.polyfit(halvings, np.log2([run[name] for run in errors]), 1)[0])
        for name in errors[0]
    }


def write_mesh(path, cells, triangles):
    """The rectangle in Gmsh 2.2: jittered Delaunay triangles, or smoothly skewed quadrilaterals."""
    from scipy.spatial import Delaunay

    across, down = np.meshgrid(*[np.linspace(0, 1, cells + 1)] * 2)
    number = np.arange(across.size).reshape(across.shape)
    points = np.stack([across, down], axis=-1)
    if triangles:
        jitter = np.random.default_rng(1).uniform(-0.3, 0.3, points.shape) / cells
        points[1:-1, 1:-1] += jitter[1:-1, 1:-1]
    else:
        points += 0.1 * np.sin(np.pi * points) * np.cos(np.pi * points[..., ::-1] + 0.5)
    points = points.reshape(-1, 2) * [WIDTH, DEPTH]
    corners = [number[:-1, :-1], number[:-1, 1:], number[1:, 1:], number[1:, :-1]]
    faces = Delaunay(points).simplices if triangles else np.stack(corners, -1).reshape(-1, 4)
    borders = [number[0], number[-1], number[:, 0], number[:, -1]]
    elements = [(1, tag, b[i : i + 2]) for tag, b in enumerate(borders, 1) for i in range(cells)]
    elements += [(2 if triangles else 3, 5, face) for face in faces]
    sections = {
        "PhysicalNames": [f'1 {tag} "{name}"' for tag, name in enumerate(SIDES, 1)],
        "Nodes": [f"{i} {a:.17g} {b:.17g} 0" for i, (a, b) in enumerate(points, 1)],
        "Elements": [
            f"{i} {kind} 2 {tag} {tag} {' '.join(map(str, nodes + 1))}"
            for i, (kind, tag, nodes) in enumerate(elements, 1)
        ],
    }
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    for name, rows in sections.items():
        lines += [f"${name}", str(len(rows)), *rows, f"$End{name}"]
    path.write_text("\n".join(lines) + "\n")
