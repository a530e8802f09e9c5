# yaml-language-server: $schema=../schemas/model.schema.json
# Counts whose rate has an exponential prior (the inlabru paper's method check).
# The exact posterior of the rate is Gamma(1 + sum of counts, 0.5 + number of counts).
#
#   bruc predict --expr rate

data:
  counts: ../examples/data/counts.csv

components:
  # `marginal` turns a standard normal latent value into one with this law.
  rate: {model: linear, marginal: {exponential: {rate: 0.5}}}

likelihoods:
  counts:
    family: poisson
    data: counts
    response: count
    predictor: log(rate)  # a predictor is on the scale of the link

predictions:
  chance_of_zero: {expr: exp(-rate)}
