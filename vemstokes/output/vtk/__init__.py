"""The VTU files of flows and walls."""
