"""The compiled way of evaluating the weak form and its Jacobian."""
