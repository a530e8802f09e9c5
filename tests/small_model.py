"""A small non-linear model on disk, for the tests of whole commands."""

import numpy as np

MODEL = """\
data:
  obs: obs.csv
components:
  intercept: {model: linear}
  rate: {model: linear, marginal: {exponential: {rate: 0.5}}}
  site: {model: iid, input: site, priors: {sd: {pc: [1, 0.05]}}}
likelihoods:
  y:
    family: gaussian
    data: obs
    response: y
    predictor: intercept + rate * x + site
    priors: {sd: {pc: [1, 0.05]}}
predictions:
  line: {at: new.csv, expr: intercept + rate * x, samples: 200}
"""
SITES = ["007", "NA site", "<b>[red]", "=1+1", "\x1b[2J", "f", "g", "h"]


def write_model(folder):
    rng = np.random.default_rng(1)
    x, site = rng.uniform(-1, 1, 80), np.arange(80) % len(SITES)
    y = 1 + 2 * x + rng.normal(0, 0.5, len(SITES))[site] + rng.normal(0, 0.3, 80)
    rows = (f"{SITES[s]},{a:.4f},{b:.4f}\n" for s, a, b in zip(site, x, y, strict=True))
    folder.mkdir(exist_ok=True)
    (folder / "obs.csv").write_text("site,x,y\n" + "".join(rows))
    (folder / "new.csv").write_text("x,site\n0,f\n1,g\n")
    (folder / "model.yaml").write_text(MODEL)
    return folder / "model.yaml"
