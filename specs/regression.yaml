# yaml-language-server: $schema=../schemas/model.schema.json
# A regression with a slope, a factor and a random intercept.
#
#   bruc predict --at harvest

data:
  harvest: ../examples/data/harvest.csv

# The unknowns. No intercept is added unless it is listed.
components:
  intercept: {model: linear}
  slope: {model: linear, input: fertiliser}
  soil: {model: factor, input: soil, reference: loam}
  farm_effect:
    model: iid
    input: farm
    priors: {sd: {pc: [2, 0.05]}}  # P(sd > 2) = 0.05

likelihoods:
  harvest:
    family: gaussian  # or poisson, binomial, gamma, student_t, ...
    data: harvest
    response: crop
    predictor: intercept + slope + soil + farm_effect
    priors: {sd: {pc: [2, 0.05]}}

# Made after every fit, and written to results/predictions.
predictions:
  average_farm: {at: harvest, expr: intercept + slope + soil}
