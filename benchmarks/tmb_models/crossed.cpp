// Binary answers with crossed effects, with bruc's priors. theta holds the two log sds.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(correct);
  DATA_VECTOR(w);
  DATA_IVECTOR(person);
  DATA_IVECTOR(item);
  DATA_SCALAR(sd_rate);
  PARAMETER_VECTOR(theta);
  PARAMETER_VECTOR(beta);
  PARAMETER_VECTOR(ability);
  PARAMETER_VECTOR(ease);

  vector<Type> sd = exp(theta);
  Type nll = (sd_rate * sd - theta).sum() + (beta * beta).sum() / 2000;
  nll -= dnorm(ability, Type(0), sd(0), true).sum() + dnorm(ease, Type(0), sd(1), true).sum();
  for (int i = 0; i < correct.size(); i++) {
    Type eta = beta(0) + beta(1) * w(i) + ability(person(i)) + ease(item(i));
    nll += log(1 + exp(eta)) - correct(i) * eta;
  }
  return nll;
}
