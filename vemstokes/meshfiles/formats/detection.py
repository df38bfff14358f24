"""Which reader a file needs: by content where the format marks itself, else by extension."""

import re

from vemstokes.meshfiles.formats.source import MeshFile

MESHIO_FORMATS = {".stl": "stl", ".post": "permas", ".dato": "permas"}

_FIRST_WORD = rb"\A(?:#.*\n\s*)*"
_SIGNATURES = {
    "matlab": rb"\AMATLAB \d",
    "cgns": rb"(?s)\A\x89HDF.*CGNS(?:LibraryVersion|Base_t)",
    "vtk_legacy": rb"(?i)\A#\s*vtk\s+DataFile",
    "gmsh": rb"^[ \t]*\$MeshFormat",
    "vtk_xml": rb"<VTKFile\b",
    "xdmf": rb"<Xdmf\b",
    "openfoam": rb"^FoamFile\s*\{",
    "medit": rb"(?i)^[ \t]*MeshVersionFormatted",
    "ovm": rb"(?i)\AOVM\s+ASCII",
    "off": _FIRST_WORD + rb"(?:ST)?C?N?OFF\b",
    "fvca6": rb"(?i)^[ \t]*(?:volumes ?->|informations? on the mesh)",
    "fvca5": rb"(?i)" + _FIRST_WORD + rb"vertices\s+\d+[ \t]*\n\s*\S+[ \t]+\S+[ \t]*\n",
    "unv": rb"\A-1[ \t]*\n\s*\d+[ \t]*$",
    "ply": rb"\Aply\s+(?:format|comment)",
    "kratos": rb"^[ \t]*Begin[ \t]+(?:ModelPartData|Properties|Nodes)\b",
    "dolfin": rb"<dolfin\b",
    "gambit": rb"^[ \t]*\*\* GAMBIT NEUTRAL FILE",
    "ucd": _FIRST_WORD + rb"\d+\s+(?:data|geom|data_geom)\s+step",
}
_SUFFIXES = {
    "vtk_xml": ".vtu .vtp .pvtu .pvtp",
    "xdmf": ".xdmf .xmf",
    "medit": ".mesh .meshb",
    "off": ".off",
    "obj": ".obj",
    "fvca5": ".typ1 .typ2",
    "fvca6": ".typ3",
    "node_ele": ".node .ele",
    "matlab": ".mat",
    "med": ".med",
    "cgns": ".cgns",
    "su2": ".su2",
    "abaqus": ".inp",
    "ucd": ".avs .ucd",
    "unv": ".unv",
    "nastran": ".bdf .nas .fem",
    "tecplot": ".tec .dat",
    "ugrid": ".ugrid",
    "ply": ".ply",
    "kratos": ".mdpa",
    "dolfin": ".xml",
    "through_meshio": " ".join(MESHIO_FORMATS),
}
_SHARED_SUFFIXES = [  # extensions that several formats use, with the content that shows the less usual one
    (".msh", rb"(?i)^[ \t]*volumes ?->", "fvca6"),
    (".msh", rb"\A\s*\d+[ \t]+\d+[ \t]+\d+[ \t]*$", "freefem"),
    (".inp", rb"\A\s*(?:#.*\n\s*)*\d+(?:[ \t]+\d+){4}[ \t]*$", "ucd"),
    (".dat", rb"(?i)^(?:[ \t]*BEGIN BULK|GRID[ *,\t])", "nastran"),
]
_IN_PARAVIEW = "Open it in ParaView, apply Merge Blocks, and save a .vtu."
_EXODUS = "an Exodus mesh", _IN_PARAVIEW
_ADF = "a CGNS file in the ADF form", "Convert it to HDF5 with CGNS's own tool: `cgnsconvert -h FILE NEW.cgns`."
_STAR = "a STAR-CCM+ file", "In STAR-CCM+, export the mesh as CGNS."
_NEKTAR = "a Nektar++ mesh", "Give the file that it was made from, or convert it with `NekMesh FILE NEW.msh`."
_ISM = "a HOHQMesh mesh in the ISM format", "Run HOHQMesh with `mesh file format = ABAQUS`, and give the .inp file."
_COMSOL = "a COMSOL file", "In COMSOL, export the mesh as a NASTRAN file (.nas), with its geometric entity information."
_FOREIGN_SUFFIXES = dict.fromkeys((".e", ".exo", ".ex2", ".exii", ".g", ".gen"), _EXODUS) | {".nekg": _NEKTAR}
_FOREIGN_SUFFIXES |= dict.fromkeys((".ccm", ".ccmg", ".sim"), _STAR)
_FOREIGN_SUFFIXES |= dict.fromkeys((".mph", ".mphtxt", ".mphbin"), _COMSOL)
_FOREIGN_SUFFIXES[".vtkhdf"] = _VTKHDF = "a VTKHDF file", _IN_PARAVIEW
_LOOKALIKES = {  # what people give in place of a mesh that is read, and what to do
    rb"(?s)\A(?:CDF[\x01\x02\x05]|\x89HDF).*num_el_blk": _EXODUS,
    rb"(?s)\A.{4}ADF Database": _ADF,
    rb"<NEKTAR\b": _NEKTAR,
    rb"\AISM(?:-[Vv]\d|-MM)?\s": _ISM,
    rb"(?s)\A\x89HDF.*VTKHDF\0": _VTKHDF,
    rb"\A# Created by COMSOL": _COMSOL,
    rb"\A#!TDV": ("a binary Tecplot file", "Save it from Tecplot as text (.dat)."),
    rb"\AOVMB": ("a binary OpenVolumeMesh file", "Save it as text (.ovm)."),
    rb"\A\(\d+\s": ("a Fluent mesh", "Run `fluentMeshToFoam FILE` in an OpenFOAM case, and give that case's folder."),
    rb"\A\$NOD\s": ("a Gmsh mesh of version 1", "Convert it with `gmsh FILE -save -format msh41 -o NEW.msh`."),
    rb"^mesh3d$": ("a Netgen mesh", "Load it in Netgen, and call mesh.Export('NEW.msh', 'Gmsh2 Format')."),
    rb"\AMFEM ": ("an MFEM mesh", "Save it as VTK, with Mesh::PrintVTK or with V in MFEM's mesh-explorer."),
    rb"\A\0\x05\x16\x07": ("the macOS companion of a file", "Give the file whose name does not start with '._'."),
    rb"\APK\x03\x04": ("a ZIP archive", "Unpack it, and give the mesh file."),
    rb"(?i)\A<(?:!doctype )?html": ("a web page", "Download the raw file, not the page that shows it."),
    rb"\AISO-10303|^(?:Point\(\w+\) ?=|SetFactory\()": ("a geometry", "Mesh it first, as with `gmsh -3 FILE`."),
}


def reader_name(source: MeshFile) -> str:
    """The module of this package that reads the file."""
    for name, signature in _SIGNATURES.items():
        if re.search(signature, source.head, re.MULTILINE):
            return name
    lookalikes = (found for mark, found in _LOOKALIKES.items() if re.search(mark, source.head, re.MULTILINE))
    is_ism = source.suffix == ".mesh" and re.match(rb"\d+[ \t]+\d+[ \t]+\d+\s*\n", source.head)  # version 1 has no mark
    if foreign := _ISM if is_ism else _FOREIGN_SUFFIXES.get(source.suffix) or next(lookalikes, None):
        raise source.error(f"this is {foreign[0]}, which is not read.", foreign[1])
    for suffix, signature, name in _SHARED_SUFFIXES:
        if source.suffix == suffix and re.search(signature, source.text, re.MULTILINE):
            return name
    for name, suffixes in _SUFFIXES.items():
        if source.suffix in suffixes.split():
            return name
    raise source.error(
        "this is not a mesh in a known format.",
        "Give a Gmsh, VTK, XDMF, CGNS, MED, UNV, Abaqus or Medit file, an OpenFOAM case, or one that the manual lists.",
    )
