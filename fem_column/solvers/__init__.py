"""From a System to states: time steps, steady states, eigenvalues, branches and cycles."""
