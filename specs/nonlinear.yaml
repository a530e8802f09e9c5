# yaml-language-server: $schema=../schemas/model.schema.json
# A growth curve, whose predictor is not linear in its parameters.
#
#   bruc predict --at fish --response

data:
  fish: ../examples/data/fish.csv

functions:
  von_bertalanffy(t, limit, speed): limit * (1 - exp(-speed * t))

# Both parameters are positive, so they are estimated as logarithms.
# The iteration starts from the prior means.
components:
  log_limit: {model: linear, prior: {mean: 4, sd: 1}}
  log_speed: {model: linear, prior: {mean: -1, sd: 1}}

likelihoods:
  growth:
    family: gaussian
    data: fish
    response: length
    predictor: von_bertalanffy(age, exp(log_limit), exp(log_speed))  # `age` is a column
    priors: {sd: {pc: [10, 0.05]}}  # P(sd > 10) = 0.05

# Any function of the parameters has a posterior. With no `at` it is one row.
predictions:
  age_at_half_size: {expr: log(2) / exp(log_speed)}
