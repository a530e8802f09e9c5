# yaml-language-server: $schema=../schemas/model.schema.json
# A smooth surface, measured with noise at points (the inlabru paper's introduction).
#
#   bruc predict --grid 100

data:
  # For longitude and latitude, add `crs: "EPSG:4326"` here and a projected `crs` at the top level.
  readings: {path: ../examples/data/readings.csv, coords: [x, y]}

meshes:
  # Pairs are (inner region, outer ring). Keep inner edges under a fifth of the range,
  # and the ring about one range wide.
  mesh: {around: readings, max_edge: [0.6, 2], offset: [0.5, 4], cutoff: 0.2}

components:
  intercept: {model: linear}
  field:
    model: matern
    mesh: mesh
    priors:
      range: {pc: [2, 0.05]}  # P(range < 2) = 0.05, in the unit of the coordinates
      sd: {pc: [2, 0.05]}  # P(sd > 2) = 0.05

likelihoods:
  readings:
    family: gaussian
    data: readings
    response: z
    predictor: intercept + field
    priors: {sd: {pc: [1, 0.05]}}

# Made after every fit, and written to results/predictions.
predictions:
  surface: {at: {grid: 60, mask: readings}, expr: intercept + field}
