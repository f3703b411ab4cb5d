"""What can be proved of a model's expressions without solving it: where they switch or peak."""
