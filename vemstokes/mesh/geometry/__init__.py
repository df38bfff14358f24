"""The geometry of flat faces and cells."""
