"""What the questions share: options, the output folder, restarts and wording."""
