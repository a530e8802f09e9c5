# Rscript fit.R MODEL LIBRARY FOLDER THREADS RANGE_RATE SD_RATE
# Fits the data in FOLDER, and writes tmb.csv (theta first, then the latent vector) and tmb-seconds there.
library(TMB)
library(Matrix)
arguments <- commandArgs(trailingOnly = TRUE)
model <- arguments[1]
dyn.load(arguments[2])
setwd(arguments[3])
openmp(as.integer(arguments[4]), autopar = TRUE, DLL = model)

obs <- read.csv("obs.csv")
data <- c(as.list(obs), range_rate = as.numeric(arguments[5]), sd_rate = as.numeric(arguments[6]))
sparse <- function(name) as(as(readMM(paste0(name, ".mtx")), "generalMatrix"), "TsparseMatrix")
if (model == "spatial") {
  data$basis <- sparse("basis")
  data$spde <- list(M0 = sparse("mass"), M1 = sparse("stiffness"), M2 = sparse("second"))
  data$with_data <- 1L
  latent <- list(beta = numeric(2), field = numeric(ncol(data$basis)))
} else {
  latent <- list(beta = numeric(2), ability = numeric(max(obs$person) + 1), ease = numeric(max(obs$item) + 1))
}

seconds <- system.time({
  objective <- MakeADFun(data, c(list(theta = numeric(2)), latent), random = names(latent), DLL = model, silent = TRUE)
  if (model == "spatial") objective <- normalize(objective, flag = "with_data")
  optimum <- nlminb(objective$par, objective$fn, objective$gr)
  report <- sdreport(objective, optimum$par)
})
stopifnot(report$pdHess)
estimates <- rbind(summary(report, "fixed"), summary(report, "random"))
write.csv(data.frame(estimate = estimates[, 1], sd = estimates[, 2]), "tmb.csv", row.names = FALSE)
writeLines(format(seconds[["elapsed"]]), "tmb-seconds")
