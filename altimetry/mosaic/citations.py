"""The methods that a job uses, and the papers that describe them. CITATION.cff has the full references."""

PAPERS = {
    "biharmonic splines in tiles": "Sandwell (1987), doi:10.1029/GL014i002p00139",
    "least-squares collocation": "Moritz (1978), doi:10.1029/RG016i003p00421",
    "correction of nadir heights for slope": "Sandwell and Smith (2014), J. Geodesy 88, 765",
    "gravity by Fourier transform": "Sandwell and Smith (1997), doi:10.1029/96JB03223",
}


def cited(method: str, slope_corrected: bool) -> dict[str, str]:
    """The attributes `methods` and `references` of a grid."""
    uses = True, method != "sandwell1987", slope_corrected, True
    used = {name: paper for (name, paper), use in zip(PAPERS.items(), uses, strict=True) if use}
    return {"methods": "; ".join(used), "references": "; ".join(used.values())}
