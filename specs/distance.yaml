# yaml-language-server: $schema=../schemas/model.schema.json
# Line-transect distance sampling: density and detection are estimated together.
#
#   bruc predict --grid 100 --mask island --expr density

crs: &kilometres +proj=utm +zone=30 +datum=WGS84 +units=km

data:
  island: ../examples/data/island.geojson
  transects: ../examples/data/transects.gpkg
  sightings: {path: ../examples/data/sightings.csv, coords: [x, y], crs: *kilometres}

meshes:
  # Pairs are (inner region, outer ring), in km.
  mesh: {around: island, max_edge: [1.2, 4], offset: [0.5, 6], cutoff: 0.5}
  # The distances from the line that were searched.
  strip: {knots: {from: 0, to: 0.6, count: 7}}

functions:
  log_detection(d, sigma): -0.5 * (d / sigma)^2  # half-normal

components:
  intercept: {model: linear}
  log_sigma: {model: linear, prior: {mean: -1.5, sd: 1}}
  field:
    model: matern
    mesh: mesh
    priors:
      range: {pc: [3, 0.1]}  # P(range < 3 km) = 0.1
      sd: {pc: [1, 0.05]}  # P(sd > 1) = 0.05

likelihoods:
  sightings:
    family: cp  # each row is an event, with its `distance` from the line
    data: sightings
    # log(2), as both sides of a line are searched.
    predictor: intercept + field + log_detection(distance, exp(log_sigma)) + log(2)
    integration:
      samplers: transects
      domain: {geometry: mesh, distance: strip}

# Without the detection term, these are of all animals, seen or not.
predictions:
  density: {at: {grid: 60, mask: island}, expr: exp(intercept + field)}  # per km²
  abundance: {at: island, expr: integral(exp(intercept + field))}
