// Poisson counts over a Matérn field, with bruc's priors. theta is (log range, log sd).
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(count);
  DATA_VECTOR(w);
  DATA_SPARSE_MATRIX(basis);
  DATA_STRUCT(spde, R_inla::spde_t);
  DATA_SCALAR(range_rate);
  DATA_SCALAR(sd_rate);
  DATA_INTEGER(with_data);
  PARAMETER_VECTOR(theta);
  PARAMETER_VECTOR(beta);
  PARAMETER_VECTOR(field);

  Type range = exp(theta(0)), sd = exp(theta(1));
  Type kappa = sqrt(Type(8)) / range;
  Type tau_squared = 1 / (4 * M_PI * kappa * kappa * sd * sd);
  Eigen::SparseMatrix<Type> precision = R_inla::Q_spde(spde, kappa);

  // TMB::normalize supplies the determinant, which keeps a factorisation off the tape.
  Type nll = tau_squared * density::GMRF(precision, false).Quadform(field) / 2 + (beta * beta).sum() / 2000;
  if (!with_data) return nll;

  nll += theta(0) + range_rate / range - theta(1) + sd_rate * sd;
  vector<Type> eta = basis * field;
  eta += beta(0) + beta(1) * w;
  return nll + (exp(eta) - count * eta).sum();
}
