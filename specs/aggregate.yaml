# yaml-language-server: $schema=../schemas/model.schema.json
# A continuous intensity, seen only as totals over zones (the inlabru paper's aggregation example).
#
#   bruc predict --grid 100 --mask zones

data:
  zones: ../examples/data/zones.gpkg  # in km

meshes:
  # Pairs are (inner region, outer ring), in km.
  mesh: {around: zones, max_edge: [1.2, 4], offset: [0.5, 6], cutoff: 0.5}

components:
  beta: {model: linear}
  xi:
    model: matern
    mesh: mesh
    priors:
      range: {pc: [3, 0.1]}  # P(range < 3 km) = 0.1
      sd: {pc: [1, 0.05]}  # P(sd > 1) = 0.05

likelihoods:
  counts:
    family: poisson
    data: zones
    response: count
    predictor: log(integral(exp(beta + xi)))  # the integral runs over each row's polygon

# Made after every fit, and written to results/predictions.
predictions:
  intensity: {at: {grid: 60, mask: zones}, expr: exp(beta + xi)}  # per km²
  zone_totals: {at: zones, expr: integral(exp(beta + xi))}
