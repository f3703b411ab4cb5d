"""How each kind of special point or curve is drawn: its marker, its colour and its name."""

from ..common.canvas import BLUE, GREEN, INK, ORANGE, PINK, RED, SKY

STYLES = {
    "onset": ("o", INK, "onset"),
    "fold": ("s", ORANGE, "fold"),
    "eckhaus": ("^", BLUE, "Eckhaus"),
    "zigzag": ("v", PINK, "zigzag"),
    "sideband": ("P", SKY, "sideband"),
    "transverse": ("X", GREEN, "transverse"),
    "hopf": ("o", RED, "Hopf"),
    "branch": ("D", RED, "branch point"),
}
