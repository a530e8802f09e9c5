# The model with every default spelled out. Paths are relative to the original model file.
version: 1
data:
  obs: {path: obs.csv, missing: refuse, sample: nearest}
constants: {}
functions: {}
meshes: {}
graphs: {}
components:
  intercept:
    model: linear
    input: '1'
    priors: {}
    sum_to_zero: false
    constraints: []
    prior: {mean: 0.0, sd: 31.622776601683793}
  rate:
    model: linear
    input: '1'
    priors: {}
    sum_to_zero: false
    constraints: []
    marginal:
      exponential: {rate: 0.5}
    prior: {mean: 0.0, sd: 1.0}
  site:
    model: iid
    input: site
    priors:
      sd:
        pc: [1.0, 0.05]
    sum_to_zero: false
    constraints: []
likelihoods:
  y:
    family: gaussian
    data: obs
    predictor: intercept + rate * x + site
    priors:
      sd:
        pc: [1.0, 0.05]
    response: y
    link: identity
predictions:
  line: {at: new.csv, expr: intercept + rate * x, response: false, samples: 200}
options:
  seed: 1
  max_iterations: 50
  tolerance: 0.01
  hyper_integration: ccd
  solver: supernodal
  accuracy: standard
  plugins: []
