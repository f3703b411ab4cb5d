"""The unit of a sum. The branches of min, max and where are terms too."""

from dataclasses import replace

from .quantity import Quantity

type Terms = tuple[Quantity, ...]

ONE = Quantity.number(1)


def leading(terms: Terms) -> Quantity:
    """The term that says most about the unit of them all."""
    return min(terms, key=lambda t: (t.is_plain, t.loose, not t.unit.is_known, not t.has_label))


def total(terms: Terms) -> Quantity:
    """Of terms that agree."""
    lead = replace(leading(terms), vague=any(term.vague for term in terms))
    others = [term for term in terms if term != ONE]
    if lead.is_plain and not any(term.loose for term in others):  # 1 - P/K
        return lead
    if lead.is_plain or lead.loose:
        up, down = max(term.up for term in terms), max(term.down for term in terms)
        shape = ONE if ONE in terms else lead  # 1 - 0.1*P has no unit
        return replace(shape, loose=True, up=up, down=down)
    # In r*P*(1 - P) and D*(5 + z), a scale of 1 is left out.
    is_scaled = ONE in terms or (not lead.has_label and any(term.is_plain for term in terms))
    return replace(lead, loose=is_scaled and bool(lead.unit.dimension or not lead.unit.is_known))
