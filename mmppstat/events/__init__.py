"""From a formula and a frame to one validated timeline."""
