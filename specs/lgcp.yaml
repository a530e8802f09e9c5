# yaml-language-server: $schema=../schemas/model.schema.json
# A point pattern with a raster covariate, as a log-Gaussian Cox process, and its abundance.
#
#   bruc predict --grid 100 --mask island --expr "intensity > 2"

# The three files are in three projections. All are brought into this one, so lengths are in km.
crs: +proj=utm +zone=30 +datum=WGS84 +units=km

data:
  island: ../examples/data/island.geojson
  nests: {path: ../examples/data/nests.csv, coords: [easting, northing], crs: "EPSG:27700"}
  elevation: ../examples/data/elevation.tif

meshes:
  # Pairs are (inner region, outer ring).
  mesh: {around: island, max_edge: [1.2, 4], offset: [0.5, 6], cutoff: 0.5}

components:
  intercept: {model: linear}
  height: {model: linear, input: (elevation - 300) / 100}  # the raster is read wherever it is needed
  field:
    model: matern
    mesh: mesh
    priors:
      range: {pc: [3, 0.1]}  # P(range < 3 km) = 0.1
      sd: {pc: [1, 0.05]}  # P(sd > 1) = 0.05

likelihoods:
  nests:
    family: cp  # each row is an event, so there is no response
    data: nests
    predictor: intercept + height + field  # the log of nests per km²
    integration: {samplers: island}  # where nests were searched for

# Made after every fit, and written to results/predictions.
predictions:
  intensity: {at: {grid: 60, mask: island}, expr: exp(intercept + height + field)}
  abundance: {at: island, expr: integral(exp(intercept + height + field))}
