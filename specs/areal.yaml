# yaml-language-server: $schema=../schemas/model.schema.json
# Counts in zones, with the Besag-York-Mollié model (the inlabru paper's first areal example).
#
#   bruc predict --at zones --expr "w > 0"

data:
  zones: ../examples/data/zones.gpkg

graphs:
  neighbours: {polygons: zones, key: zone}  # zones that touch

components:
  beta: {model: linear}
  w:
    model: bym  # a spatial effect plus an independent one; see also bym2
    input: zone
    graph: neighbours
    priors:
      spatial_sd: {pc: [1, 0.05]}  # P(sd > 1) = 0.05
      iid_sd: {pc: [1, 0.05]}

likelihoods:
  cases:
    family: poisson  # `exposure: COLUMN` would give expected counts or populations
    data: zones
    response: cases
    predictor: beta + w

# Made after every fit, and written to results/predictions.
predictions:
  mean_count: {at: zones, expr: exp(beta + w)}
