"""Plankton models of many shapes. Every number with a unit is a parameter, so that a model can be
written in other units."""

import math
import random
from dataclasses import dataclass, field

from .dimensions import AMOUNT, DIFFUSIVITY, LENGTH, RATE, SOURCE, SPEED, TIME
from .nonlocal_parts import add_nonlocal_parts


@dataclass
class Generated:
    seed: int
    kind: str = "column"
    forced: bool = False
    periodic: bool = True  # whether its forcing repeats
    parameters: dict = field(default_factory=dict)  # name -> value, powers of the three units
    fields: dict = field(default_factory=dict)
    light: str = ""
    tracer_mean: float | None = None  # at the end, exactly
    features: list = field(default_factory=list)
    pools: dict = field(default_factory=dict)
    lines: list = field(default_factory=list)  # of events and outputs
    area: str = ""

    def value(self, name):
        return self.parameters[name][0]

    def text(self, units=(1, 1, 1)):
        """With `units`, each length, time and concentration is so many times its number."""
        area = f', area = "{self.area}"' * bool(self.area)
        lines = [f'domain = {{ kind = "{self.kind}", depth = "H", width = "W"{area} }}', self.light]
        lines += self.lines
        lines.append(f'time = {{ end = "end", every = "end/8"{', period = "T"' * self.forced} }}')
        for name, (value, powers) in self.parameters.items():
            lines.append(f"parameters.{name} = {value * math.prod(map(pow, units, powers))!r}")
        for section, named in (("fields", self.fields), ("pools", self.pools)):
            for name, entries in named.items():
                lines += [f"{section}.{name}.{key} = {entry}" for key, entry in entries.items()]
        return "\n".join(lines)


class _Generator(random.Random):
    def __init__(self, seed):
        super().__init__(seed)
        self.model = Generated(seed)

    def between(self, low, high):
        return float(f"{math.exp(self.uniform(math.log(low), math.log(high))):.3g}")

    def parameter(self, name, value, powers):
        self.model.parameters.setdefault(name, (value, powers))
        return self.model.value(name)

    def pick(self, **weights):
        (choice,) = self.choices(list(weights), list(weights.values()))
        self.model.features.append(choice)
        return choice

    def domain(self):
        model = self.model
        model.kind = self.pick(mixed=20, column=72, slice=8)
        depth = self.parameter("H", self.between(4, 120), LENGTH)
        self.parameter("W", depth * self.between(0.7, 3), LENGTH)
        self.parameter("end", self.between(8, 30 if model.kind == "slice" else 150), TIME)
        self.parameter("T", self.between(10, 60), TIME)
        speed = self.parameter("v", self.between(0.02, 1.5), SPEED)
        peclet = self.between(0.1, 15 if model.kind == "slice" else 200)
        self.parameter("D", speed * depth / peclet, DIFFUSIVITY)
        model.forced = self.pick(steady=55, forced=45) == "forced"

    def mixing(self):
        model, depth = self.model, self.model.value("H")
        if model.kind == "mixed":
            return "D"
        moves = 12 * model.forced
        shape = self.pick(even=55, jump=12, smooth=12, moving_jump=moves, moving_smooth=moves / 2)
        if shape == "even":
            return "D"
        self.parameter("h", depth * self.uniform(0.25, 0.6), LENGTH)
        self.parameter("Dm", model.value("D") * self.between(3, 100), DIFFUSIVITY)
        self.parameter("wh", depth * self.between(0.01, 0.1), LENGTH)
        base = "h*(1 + 0.5*sin(2*pi*t/T))" if "moving" in shape else "h"
        if "jump" in shape:
            return f"where(z < {base}, Dm, D)"
        return f"D + Dm*(1 - tanh((z - {base})/wh))/2"

    def season(self):
        if not self.model.forced:
            return "1"
        return {
            "sine": "(1 + 0.6*sin(2*pi*t/T))",
            "nights": "2*max(0, sin(2*pi*t/T) + 0.3)",
            "window": "(0.4 + during(0.2*T, 0.7*T, T))",
        }[self.pick(sine=2, nights=1, window=1)]

    def start(self, size):
        if self.model.kind == "mixed":
            return size
        across = "*(1 + 0.3*cos(pi*x/W))" * (self.model.kind == "slice")
        shape = self.pick(level=4, wavy=3, step=self.model.kind == "column", layer=1)
        self.parameter("z0", self.model.value("H") * self.uniform(0.2, 0.8), LENGTH)
        narrowest = 0.03 if across else 0.001
        self.parameter("w0", self.model.value("H") * self.between(narrowest, 0.1), LENGTH)
        profile = {
            "level": "1",
            "wavy": "(1 + 0.5*cos(5*z/H))",
            "step": "where(z < z0, 1, 0.1)",
            "layer": "(0.1 + exp(-((z - z0)/w0)^2))",
        }[shape]
        return f"{size}*{profile}{across}"

    def growth(self, has_nutrient):
        model = self.model
        self.parameter("mu", self.between(0.3, 2), RATE)
        self.parameter("K", self.between(0.2, 5), AMOUNT)
        limits, season = ["N/(K + N)"] * has_nutrient, self.season()
        if self.pick(lit=6, dark=4) == "lit":
            self.parameter("kw", self.between(1, 10) / model.value("H"), (-1, 0, 0))
            self.parameter("kp", self.between(0.01, 1) / model.value("H"), (-1, 0, -1))
            model.light = f'light.I = {{ surface = "200*{season}", attenuation = "kw + kp*P" }}'
            limits, season = [*limits, "I/(30 + I)"], "1"
        elif not has_nutrient:
            limits.append("exp(-2*z/H)")
        by_least = len(limits) == 2 and self.pick(product=2, liebig=1) == "liebig"
        limit = f"min({', '.join(limits)})" if by_least else "*".join(limits)
        return f"mu*{season}*{limit}"

    def food_web(self, mixing):
        model, web = self.model, self.pick(P=3, NP=4, NPZ=2, NPD=2)
        self.parameter("m", self.between(0.03, 0.3), RATE)
        self.parameter("P0", self.between(0.1, 3), AMOUNT)
        self.parameter("N0", self.between(2, 20), AMOUNT)
        growth = self.growth("N" in web)
        closed = "N" in web and self.pick(closed=1, open=2) == "closed"
        moving = {"diffusion": f'"{mixing}"'}
        algae = moving | {"initial": f'"{self.start("P0")}"'}
        if self.pick(sinks=3, floats=0.5, neutral=1) != "neutral":
            algae["sinking"] = '"v"' if model.features[-1] == "sinks" else '"-v/4"'
            if not closed and model.features[-1] == "sinks" and self.random() < 0.6:
                algae["boundary.bottom"] = '"outflow"'
        grazing = "g*P/(Kz + P)*Z" if "Z" in web else "0"
        crowding = " - mu*P^2/N0" * (web == "P")
        model.fields["P"] = algae | {"reaction": f'"({growth} - m)*P - {grazing}{crowding}"'}
        returned = "m*P" if closed else "0.5*m*P"
        if "Z" in web:
            self.parameter("g", self.between(0.2, 1), RATE)
            self.parameter("Kz", self.between(2, 20), AMOUNT)
            self.parameter("mz", self.between(0.02, 0.15), RATE)
            model.fields["Z"] = moving | {
                "initial": '"P0/3"',
                "reaction": f'"0.5*{grazing} - mz*Z"',
            }
            returned += f" + 0.5*{grazing} + mz*Z"
        if "D" in web:
            self.parameter("r", self.between(0.03, 0.3), RATE)
            dead = {"sinking": '"2*v"', "initial": "0", "reaction": f'"{returned} - r*Det"'}
            model.fields["Det"] = (
                moving | dead | ({} if closed else {"boundary.bottom": '"outflow"'})
            )
            returned = "r*Det"
        if "N" in web:
            sides, inflow = ({}, "") if closed else self.supply()
            reaction = f'"{returned} - {growth}*P{inflow}"'
            model.fields["N"] = moving | {"initial": '"N0"', "reaction": reaction} | sides

    def supply(self):
        """The sides of the nutrient, and a term of its reaction."""
        self.parameter("q", self.between(0.01, 0.2), RATE)
        self.parameter("a", self.model.value("H") * self.between(0.005, 0.1), SPEED)
        sides = self.model.kind != "mixed"
        kind = self.pick(flushed=1, fixed=sides, exchange=sides)
        if kind == "flushed":
            return {}, " + q*(N0 - N)"
        side = '{ value = "N0" }' if kind == "fixed" else '{ exchange = "a", outside = "N0" }'
        return {"boundary.bottom": side}, ""

    def tracer(self, mixing):
        """A dye in a closed domain, whose dose is known. It makes a pulse that is missed show."""
        model, end, depth = self.model, self.model.value("end"), self.model.value("H")
        self.parameter("C0", 1.0, AMOUNT)
        self.parameter("tp", end * self.uniform(0.2, 0.8), TIME)
        brief = self.parameter("wt", end * self.between(1e-5, 1e-2), TIME)
        self.parameter("zp", depth * self.uniform(0.3, 0.7), LENGTH)
        narrowest = 0.02 if model.kind == "slice" else 1e-3
        thin = self.parameter("wz", depth * self.between(narrowest, 0.05), LENGTH)
        when = (
            self.pick(always=2, bell=2, box=2, parabola=1, clocked=1) if model.forced else "always"
        )
        in_time, duration = {
            "always": ("1", end),
            "bell": ("exp(-((t - tp)/wt)^2)", math.sqrt(math.pi) * brief),
            "box": ("((t - tp)^2 < wt^2)", 2 * brief),
            "parabola": ("max(0, 1 - ((t - tp)/wt)^2)", 4 / 3 * brief),
            "clocked": ("exp(-((clock - tp)/wt)^2)", math.sqrt(math.pi) * brief),
        }[when]
        in_depth, share = {
            "everywhere": ("1", 1.0),
            "thin": ("exp(-((z - zp)/wz)^2)", math.sqrt(math.pi) * thin / depth),
            "band": ("(abs(z - zp) < wz)", 2 * thin / depth),
        }[self.pick(everywhere=1, thin=1, band=1)]
        self.parameter("dose", 1 / (duration * share), SOURCE)
        source = f'"dose*{in_time}*{in_depth}"'
        model.fields["C"] = {"diffusion": f'"{mixing}"', "initial": '"C0"', "reaction": source}
        if when == "clocked":
            model.fields["clock"] = {"initial": "0", "reaction": "1"}
        model.tracer_mean, model.periodic = 2.0, False


def generate(seed):
    generator = _Generator(seed)
    generator.domain()
    mixing = generator.mixing()
    generator.food_web(mixing)
    if generator.pick(dyed=1, undyed=3) == "dyed":
        generator.tracer(mixing)
    if seed % 3 == 2:
        add_nonlocal_parts(generator)
    return generator.model
