"""Pools, integrals, slopes, an area, events and outputs, added to a generated model. Each pool and
output is a concentration, so that it changes with the units as the fields do."""

from .dimensions import AMOUNT, LENGTH, RATE, SPEED, TIME


def add_nonlocal_parts(generator):
    model = generator.model
    parts = [_integral, _outputs]
    parts += [_sediment, _swimming] * (model.kind != "mixed")
    parts += [_roaming_grazers] * ("Z" not in model.fields)
    parts += [_area] * (model.kind == "column" and not model.tracer_mean)
    parts += [_event] * 2 * (model.forced or not model.periodic)
    for part in dict.fromkeys(generator.sample(parts, generator.randint(1, 2))):
        model.features.append(part.__name__.strip("_"))
        part(generator)


def _add_to(entries, key, text):
    entries[key] = f'"{entries.get(key, "0").strip(chr(34))} {text}"'


def _integral(generator):
    generator.parameter("crowding", generator.between(0.01, 0.3), RATE)
    generator.parameter("za", generator.model.value("H") * generator.uniform(0, 1), LENGTH)
    felt = generator.choice(
        ["mean(P)", "integral(P)/integral(1)", "above(P)/H", "below(P)/H", "at(P, za)"]
    )
    _add_to(generator.model.fields["P"], "reaction", f"- crowding*P*{felt}/N0")
    if "N" in generator.model.fields:  # or a closed model would leak until nothing is left
        _add_to(generator.model.fields["N"], "reaction", f"+ crowding*P*{felt}/N0")


def _outputs(generator):
    generator.parameter("zo", generator.model.value("H") * generator.uniform(0.1, 0.9), LENGTH)
    texts = ["P^2/(N0 + P)", "mean(P*(z < zo))", "at(P, zo)", "above(P)/H", "mean(z*P)/H"]
    for number, text in enumerate(generator.sample(texts, 2)):
        generator.model.lines.append(f'outputs.out{number} = "{text}"')


def _sediment(generator):
    model = generator.model
    generator.parameter("settling", model.value("v") * generator.uniform(0.1, 1), SPEED)
    generator.parameter("release", generator.between(0.02, 0.3), RATE)
    model.pools["S"] = {"on": '"bottom"', "initial": "0", "reaction": '"settling*P/H - release*S"'}
    model.fields["P"]["boundary.bottom"] = '{ influx = "-settling*P" }'
    if "boundary.bottom" not in (nutrient := model.fields.get("N", {"boundary.bottom": ""})):
        nutrient["boundary.bottom"] = '{ influx = "release*S*H" }'


def _roaming_grazers(generator):
    generator.parameter("g", generator.between(0.2, 1), RATE)
    generator.parameter("Kz", generator.between(2, 20), AMOUNT)
    generator.parameter("mz", generator.between(0.02, 0.15), RATE)
    model, appetite = generator.model, "g*Z/(Kz + mean(P))"
    model.pools["Z"] = {"initial": '"P0/3"', "reaction": f'"0.5*{appetite}*mean(P) - mz*Z"'}
    _add_to(model.fields["P"], "reaction", f"- {appetite}*P")
    if "N" in model.fields:
        _add_to(model.fields["N"], "reaction", f"+ 0.5*{appetite}*P + mz*Z")


def _swimming(generator):
    model = generator.model
    fastest = model.value("D") / model.value("H") * generator.between(0.5, 10)
    generator.parameter("swim", fastest, SPEED)
    cues = ["N/(K + N)"] * ("N" in model.fields) + ["I/(30 + I)"] * bool(model.light)
    cue = generator.choice(cues or ["-P/(K + P)"])
    _add_to(model.fields["P"], "sinking", f"+ swim*tanh(H*d_dz({cue}))")


def _area(generator):
    shapes = ["1 - 0.7*z/H", "1 - z/H", "(1 - z/H)^2", "exp(-3*z/H)", "min(1, 1.5 - 1.4*z/H)"]
    generator.model.area = generator.choice(shapes)


def _event(generator):
    model = generator.model
    changes = ['P = "0.3*P"', 'P = "mean(P)"', 'P = "P*(0.2 + 0.8*z/H)"']
    changes += ['N = "N + N0/2"', 'N = "mean(N)", P = "mean(P)"'] * ("N" in model.fields)
    generator.parameter("te", model.value("end") * generator.uniform(0.1, 0.9), TIME)
    when = generator.choice(['every = "T"', 'every = "T/2", first = "0.3*T"'])
    when = when if model.periodic else 'at = ["te"]'
    model.lines.append(f"events.blow = {{ {when}, set = {{ {generator.choice(changes)} }} }}")
