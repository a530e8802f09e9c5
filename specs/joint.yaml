# yaml-language-server: $schema=../schemas/model.schema.json
# One field, measured at points and driving counts in zones (the inlabru paper's joint model).
#
#   bruc predict --grid 100 --mask zones --expr "exp(beta_0 + beta_1 * xi)"

data:
  zones: ../examples/data/zones.gpkg  # in km
  monitors:
    path: ../examples/data/monitors.csv
    coords: [x, y]
    crs: +proj=utm +zone=30 +datum=WGS84 +units=km

meshes:
  # Pairs are (inner region, outer ring), in km.
  mesh: {around: zones, max_edge: [1.2, 4], offset: [0.5, 6], cutoff: 0.5}

components:
  xi:
    model: matern
    mesh: mesh
    priors:
      range: {pc: [3, 0.1]}  # P(range < 3 km) = 0.1
      sd: {pc: [2, 0.05]}  # P(sd > 2) = 0.05
  alpha: {model: linear}  # the monitors' baseline
  beta_0: {model: linear}
  beta_1: {model: linear}  # the field's effect on the log intensity

# Likelihoods share the components that they both name.
likelihoods:
  monitors:
    family: gaussian
    data: monitors
    response: z
    predictor: alpha + xi
    priors: {sd: {pc: [1, 0.05]}}
  counts:
    family: poisson
    data: zones
    response: count
    predictor: log(integral(exp(beta_0 + beta_1 * xi)))  # over each row's polygon

# Made after every fit, and written to results/predictions.
predictions:
  intensity: {at: {grid: 60, mask: zones}, expr: exp(beta_0 + beta_1 * xi)}  # per km²

options:
  hyper_integration: grid  # follows the range's long tail
  # The fit warns that linearising the product beta_1 * xi biases beta_1.
  # To target the exact posterior, which takes much longer:
  # accuracy: high
