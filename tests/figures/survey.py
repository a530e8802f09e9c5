CRS = "+proj=tmerc +lon_0=10 +datum=WGS84 +units=km"
SITES = ["<script>mark()</script>", "$x^$ & co", "_hidden", "</pre><img src=/x>"]
AREAS = ["</title><img src=/y>", 'a"b', "c", "d"]
MODEL = f"""\
crs: "{CRS}"
data:
  obs: {{path: obs.csv, coords: [east, north]}}
  zones: zones.gpkg
meshes:
  mesh: {{around: zones, max_edge: [1.5, 5], offset: [1, 8]}}
graphs:
  touching: {{polygons: zones, key: area}}
components:
  intercept: {{model: linear}}
  rate: {{model: linear, marginal: {{exponential: {{rate: 0.5}}}}}}
  site: {{model: iid, input: site, priors: {{sd: {{pc: [3, 0.05]}}}}}}
  field: {{model: matern, mesh: mesh, priors: {{range: {{fixed: 10}}, sd: {{fixed: 2}}}}}}
  zone: {{model: besag, input: area, graph: touching, replicate: year, priors: {{sd: {{fixed: 0.2}}}}}}
  season: {{model: rw1, input: day, priors: {{sd: {{fixed: 0.1}}}}}}
likelihoods:
  y:
    family: gaussian
    data: obs
    response: y
    predictor: intercept + rate * dose + site + field + zone + season
    priors: {{sd: {{pc: [1, 0.05]}}}}
predictions:
  surface: {{at: {{grid: 20, mask: zones}}, expr: field, samples: 50}}
  doses: {{at: doses.csv, expr: rate * dose, samples: 50}}
"""
FIGURES = [
    "coefficients",
    "hyperparameters",
    *(f"effect-{name}" for name in ("site", "field", "zone", "zone-sd", "season")),
    "residuals-y",
    "convergence",
    "tracks",
]
