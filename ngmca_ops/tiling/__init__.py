"""Large data in parts: A from a mosaic of patches, and S in overlapping tiles. docs/data.md tells how."""
