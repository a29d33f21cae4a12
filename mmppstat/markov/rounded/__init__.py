"""An MMPP whose times were cut down to a grid."""
