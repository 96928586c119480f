"""Units and meaning of every variable that the package writes. docs/products.md is made from this table."""

TRACKS = {
    "time": ("seconds since 1970-01-01", "time of the record; missing where the input has none"),
    "lon": ("degrees_east", "longitude"),
    "lat": ("degrees_north", "latitude"),
    "ssh": ("m", "sea surface height above WGS84"),
    "pass": ("1", "pass: its row on the passes dimension"),
    "along_km": ("km", "distance from the start of the pass or profile"),
    "segment": ("1", "gapless stretch of a pass"),
    "cross_km": ("km", "swaths: distance from nadir, negative to the left"),
    "mean_surface": ("m", "swaths: the product's mean sea surface, which ssh includes"),
    "mean_topography": ("m", "the product's model of the mean dynamic topography, if it carries one"),
    "line": ("1", "swaths: the pixel's line, counted among its pass's rows on the lines dimension"),
    "column": ("1", "swaths: the pixel's column, counted from nadir"),
    "line_lon": ("degrees_east", "swaths: longitude of nadir on the line"),
    "line_lat": ("degrees_north", "swaths: latitude of nadir on the line"),
    "line_pass": ("1", "swaths: pass of the line"),
    "rejected_time": ("seconds since 1970-01-01", "time of a rejected record"),
    "rejected_lon": ("degrees_east", "longitude of a rejected record"),
    "rejected_lat": ("degrees_north", "latitude of a rejected record"),
    "rejected_ssh": ("m", "height of a rejected record"),
    "rejected_pass": ("1", "pass of a rejected record"),
    "rejected_along_km": ("km", "distance of a rejected record from the start of its pass"),
    "rejected_reason": ("1", "0 spike, 1 pass too short, 2 pass too noisy, 3 stretch too short to check, 4 burst"),
    "pass_file": ("", "file that holds the pass"),
    "pass_mission": ("", "mission"),
    "pass_cycle": ("1", "cycle number in the file; -1 if none"),
    "pass_number": ("1", "pass number in the file; -1 if none"),
    "pass_from_slopes": ("1", "1 where ssh is the integral of given slopes, and so has no level"),
    "pass_swath": ("1", "1 where the pass is a swath, whose records are its pixels"),
    "pass_slope_corrected": ("1", "1 where the product has already corrected ssh for the slope of the surface"),
    "pass_columns": ("1", "swaths: the column farthest from nadir"),
    "pass_day": ("day", "mean time of the pass, counted from the start of 1970"),
    "records": ("1", "records kept in the pass"),
    "noise": ("m", "white noise of the pass"),
    "pass_step": ("km", "usual distance between the records of the pass"),
}
SLOPES = {
    "height": ("m", "stacked sea surface height above WGS84"),
    "reference": ("m", "reference geoid plus known dynamic topography; zero if none"),
    "topography": ("m", "the part of the reference that is dynamic topography, if one is removed"),
    "profile": ("1", "profile, numbered by its leading pass"),
    "mission": ("1", "index into the missions attribute"),
    "flights": ("1", "passes stacked at this point, by weight"),
    "samples": ("1", "records averaged at this point"),
    "span_km": ("km", "length of track over which the records were averaged; zero if they were not"),
    "sea_state": ("1", "white noise at this point over the mission's usual noise"),
    "eddies_m": ("m", "swaths: rms of what changes between cycles, in second differences over about 30 km"),
    "persistence": ("1", "swaths: variance that lasting eddies leave in the stack, over what fresh ones would"),
    "unmapped_m": ("m", "tracks: size of the eddies that are left where the anomaly maps do not reach"),
    "slope": ("microradian", "filtered slope in the direction of flight"),
    "slope_reference": ("microradian", "the same filtered slope of the reference"),
    "slope_topography": ("microradian", "the same filtered slope of the dynamic topography, if one is removed"),
    "slope_sigma": ("microradian", "uncertainty of the slope"),
    "slope_azimuth": ("degree", "direction of flight, clockwise from north"),
    "slope_lon": ("degrees_east", "longitude of the slope"),
    "slope_lat": ("degrees_north", "latitude of the slope"),
    "slope_along_km": ("km", "distance of the slope from the start of its profile"),
    "slope_profile": ("1", "profile of the slope"),
    "slope_flights": ("1", "passes stacked at the slope"),
    "pass_profile": ("1", "track that the pass was matched to, by its leading pass; -1 if the pass is not used"),
}
TILES = {
    "tile_id": ("1", "tile number"),
    "tile_block": ("1", "block: the file and the task that hold the tile"),
    "tile_lon": ("degrees_east", "longitude of the centre"),
    "tile_lat": ("degrees_north", "latitude of the centre"),
    "tile_x_km": ("km", "map easting of the centre"),
    "tile_y_km": ("km", "map northing of the centre"),
    "cell_half_width_km": ("km", "half the map width of the cell that the tile owns"),
    "cell_half_height_km": ("km", "half the map height of that cell"),
    "tile_half_width_km": ("km", "half the map width of the area whose data are fitted"),
    "tile_half_height_km": ("km", "half the map height of that area"),
    "tile_scale": ("1", "ground distance over map distance at the centre"),
    "tile_slopes": ("1", "slopes in the tile, from counts in small cells"),
    "tile_crossed": ("1", "1 where tracks cross in the tile"),
    "tile_reach_km": ("km", "distance from data beyond which nodes are masked"),
    "tile_wavelength_km": ("km", "first guess at the shortest wavelength that the data resolve"),
    "tile_roughness": ("microradian", "first guess at the scale of the signal, from the bends of the passes"),
}
FITS = {
    "fit_misfit": ("1", "rms of the residuals over their expected size"),
    "fit_condition": ("1", "condition number of the weighted design matrix"),
    "fit_roughness": ("microradian", "scale of the signal, chosen by likelihood"),
    "fit_depth": ("km", "depth of the sources, which softens the Green's function"),
    "fit_long_share": (
        "1",
        "share of the power at wavelengths over 110 km that the reference leaves; 1 for biharmonic",
    ),
    "fit_resolution": ("km", "median of the shortest wavelength that the tile resolves"),
    "fit_shortest": ("km", "shortest wavelength in the surface: about twice the spacing of the forces"),
    "fit_box": ("km", "width and height on the ground of the lattice of forces"),
    "fit_data": ("1", "slopes or heights fitted"),
    "fit_downweighted": ("1", "data that stood out and were down-weighted"),
    "fit_level_error": ("m", "error with which the tile's own passes fix its mean height and its longest waves"),
    "fit_variability": ("m", "rms of the eddies in one flight, less any that anomaly maps took out"),
    "fit_eddy_slope": ("microradian", "rms slope of the eddies that different profiles may have in common"),
    "fit_frame": ("km", "map x and y of the origin of the local coordinates, and their unit"),
    "fit_plane": ("m", "constant, and rise per local unit east and north"),
    "fit_forces": ("1", "the tile's rows on the force dimension; zero if it was not fitted"),
    "fit_leader": ("1", "tile_id of the first of the tiles that share this one's fit and its level"),
    "fit_lattice": ("1", "rows and columns of the tile's lattice of errors"),
    "force_position": ("1", "local coordinates of the force"),
    "force_strength": ("m", "coefficient of the Green's function"),
    "lattice_error": (
        "",
        "errors of geoid, east and north slope, gradient and gravity, and resolution, in grid.nc's units",
    ),
}
GRID = {
    "geoid": ("m", "geoid height above WGS84"),
    "east_slope": ("microradian", "eastward slope of the geoid, +dN/dx per metre of ground"),
    "north_slope": ("microradian", "northward slope of the geoid, +dN/dy per metre of ground"),
    "gravity_anomaly": ("mGal", "free-air gravity anomaly"),
    "vertical_gravity_gradient": ("Eotvos", "vertical gravity gradient, positive over a buried mass"),
    "mean_sea_surface": ("m", "mean sea surface above WGS84: the geoid plus any dynamic topography that was removed"),
    "dynamic_topography": ("m", "height of the sea surface above the geoid"),
    "ocean_variability": ("m", "rms of the sea surface's changes in time"),
    "resolution": ("km", "shortest wavelength resolved: there the error has half the power of the signal"),
    "distance_to_coast": ("km", "distance to the coast of the land mask, negative on land"),
    "distance_to_data": ("km", "distance to the nearest height that was used"),
}
POINTS = {
    "z": ("", "gridded value"),
    "resolution": ("1", "what the fit makes of a unit spike in one datum"),
    "singular_values": ("1", "singular values of the system at that datum, for coordinates of unit extent"),
}
OCEAN = {
    "omission_error": ("m", "part of geoid_error from signal that the data or the method miss"),
    "noise_error": ("m", "part of geoid_error from noise and from the cruises' biases"),
    "cruise_bias": ("mGal", "bias taken out of each cruise in the cruise_names attribute"),
    "cruise_crossings": ("1", "crossings of the cruise with others"),
    "cruise_rejected": ("1", "1 if the cruise was left out"),
    "degree_response": ("1", "estimated over true geoid at the chosen point, for degrees from 0"),
    "dynamic_topography": ("m", "height of the sea surface above the geoid"),
    "east_current": ("m s-1", "eastward geostrophic surface current"),
    "north_current": ("m s-1", "northward geostrophic surface current"),
}
DEPTH = {
    "elevation": ("m", "height of the sea floor, negative below sea level"),
    "distance_to_sounding": ("km", "distance to the nearest sounding that was used"),
    "relief_ratio": ("m mGal-1", "relief for each mGal of gravity at the floor; bare rock gives 14"),
    "land": ("1", "1 on land, whose elevation is the starting relief's, or else a token 1 m"),
    "blunder_lon": ("degrees_east", "longitude of a sounding that was set aside"),
    "blunder_lat": ("degrees_north", "its latitude"),
    "blunder_elevation": ("m", "its elevation"),
    "blunder_misfit": ("m", "its height above the predicted floor"),
    "cruise_lon": ("degrees_east", "longitude at which a cruise in the cruises_off attribute starts"),
    "cruise_lat": ("degrees_north", "its latitude"),
    "cruise_offset": ("m", "mean height of that cruise above the floor, which was taken out"),
    "cruise_rejected": OCEAN["cruise_rejected"],
    "hold_out_rms": ("m", "rms error on withheld soundings, of each method in the hold_out_methods attribute"),
    "hold_out_median": ("m", "median size of that error"),
}
_ALL = DEPTH | POINTS | OCEAN | TRACKS | SLOPES | TILES | FITS | GRID
EOTVOS = "1e-9 s-2"  # as UDUNITS, and so CF, must have it


def describe(name: str) -> dict[str, str]:
    """The CF attributes of a variable; none for the working variables that tasks pass to one another."""
    if name not in _ALL and name.removesuffix("_error") in _ALL:
        base = name.removesuffix("_error")
        return {"units": file_unit(_ALL[base][0]), "long_name": f"error of {base}, one standard deviation"}
    units, long_name = _ALL.get(name, ("", ""))
    return {key: text for key, text in (("units", file_unit(units)), ("long_name", long_name)) if text}


def file_unit(unit: str) -> str:
    """A unit as a file states it."""
    return {"eotvos": EOTVOS, "eötvös": EOTVOS, "mgal": "mGal"}.get(unit.lower(), unit)


def spoken_unit(unit: str) -> str:
    """A file's unit as plots and printed text give it."""
    return "Eotvos" if unit == EOTVOS else unit
