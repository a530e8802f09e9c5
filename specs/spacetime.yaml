# yaml-language-server: $schema=../schemas/model.schema.json
# Yearly counts in zones: a spatial pattern that changes as an AR(1), with a forecast.
#
#   bruc predict --at zones --expr "exp(intercept + risk_eval(zone, group=2025))"

data:
  zones: ../examples/data/zones.gpkg
  admissions: ../examples/data/admissions.csv  # one row for each zone and year

graphs:
  neighbours: {polygons: zones, key: zone}  # zones that touch

components:
  intercept: {model: linear}
  risk:
    model: besag  # a `matern` field takes a group in the same way
    input: zone
    graph: neighbours
    group: {model: ar1, input: year}
    priors:
      sd: {pc: [1, 0.05]}  # P(sd > 1) = 0.05
      group_rho: {pc: [0.9, 0.3]}  # P(|rho| > 0.9) = 0.3

likelihoods:
  admissions:
    family: poisson
    data: admissions
    response: observed
    exposure: expected
    predictor: intercept + risk

# The data end in 2023. Later years are drawn from the AR(1), so they are less certain.
predictions:
  relative_risk: {at: admissions, expr: exp(intercept + risk)}
  forecast: {at: zones, expr: "exp(intercept + risk_eval(zone, group=2024))"}
