"""Small models whose long-term behaviour is known in closed form."""

BRATU = """
parameters = { lambda = 1 }
domain = { kind = "column", depth = 1 }
[fields.u]
diffusion = 1
reaction = "lambda * exp(u)"
initial = 0
boundary = { surface = { value = 0 }, bottom = { value = 0 } }
"""

BRUSSELATOR = """
parameters = { a = 2, b = 2.5, D_u = 1, D_v = 8, L = 7.5 }
domain = { kind = "column", depth = "L", periodic = ["z"] }
[fields.u]
diffusion = "D_u"
reaction = "a - (b + 1)*u + u^2*v"
initial = "1.1*a"
[fields.v]
diffusion = "D_v"
reaction = "b*u - u^2*v"
initial = "b/a"
"""

# For r > 0 a circle of radius sqrt(r) attracts, and is travelled in the time 2*pi/w.
HOPF = """
parameters = { r = 0.25, w = 2 }
domain = { kind = "mixed" }
[fields]
p = { reaction = "r*p - w*q - (p^2 + q^2)*p", initial = 0.1, signed = true }
q = { reaction = "w*p + r*q - (p^2 + q^2)*q", initial = 0.1, signed = true }
"""

# A persists if g*S > m + d, and then N = (m + d)/g.
CHEMOSTAT = """
parameters = { S = 2, g = 1, m = 0.3, d = 0.2 }
domain = { kind = "mixed" }
[fields]
N = { reaction = "d*(S - N) - g*N*A", initial = 1 }
A = { reaction = "(g*N - m - d)*A", initial = 0.1 }
"""

# Nothing enters or leaves. P persists if the total T exceeds m/g, and then N = m/g.
CLOSED_COLUMN = """
parameters = { T = 2, g = 0.5, m = 0.3 }
domain = { kind = "column", depth = 5 }
[fields]
N = { diffusion = 1, reaction = "(m - g*N)*P", initial = "0.75*T" }
P = { diffusion = 1, reaction = "(g*N - m)*P", initial = "0.25*T*(1 + cos(pi*z/5))" }
"""

# With hostile ends, A persists in a column deeper than pi*sqrt(D/r).
CRITICAL_PATCH = """
parameters = { L = 5, D = 0.5, r = 0.8 }
domain = { kind = "column", depth = "L" }
[fields.A]
diffusion = "D"
reaction = "r*A*(1 - A)"
initial = "0.5*sin(pi*z/L)"
boundary = { surface = { value = 0 }, bottom = { value = 0 } }
"""

# u settles on s + a*(sin(w*t) - w*cos(w*t))/(1 + w^2), with w = 2*pi/10.
FORCED_TANK = """
parameters = { s = 1, a = 0.5 }
domain = { kind = "mixed" }
time = { period = 10 }
[fields]
u = { reaction = "s + a*sin(2*pi*t/10) - u", initial = 1 }
"""


def one_equation(reaction, initial, **parameters):
    """A mixed layer with one field, u, that may have either sign."""
    numbers = ", ".join(f"{name} = {value}" for name, value in parameters.items())
    return f"""
parameters = {{ {numbers} }}
domain = {{ kind = "mixed" }}
fields.u = {{ reaction = "{reaction}", initial = {initial}, signed = true }}
"""
