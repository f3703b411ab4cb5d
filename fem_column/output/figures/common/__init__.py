"""What all figures share: panels, scales, colours, the layout and the files."""
