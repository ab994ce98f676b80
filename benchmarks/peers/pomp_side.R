# pomp on one case, with C snippets. peers.py runs this; arguments and output are as in pypomp_side.py.
suppressMessages(library(pomp))
given <- commandArgs(TRUE)
particles <- as.integer(given[3])
repeats <- as.integer(given[4])
table_of <- function(name, ...) read.delim(file.path(given[2], given[1], name), ...)

if (given[1] == "school") {
  estimated <- c("p_beta", "p_gamma")
  model <- pomp(table_of("in_bed.tsv"), times = "time", t0 = 0,
    statenames = c("S", "I"), paramnames = estimated, params = c(p_beta = 1.876705, p_gamma = 0.500594),
    partrans = parameter_trans(log = estimated),
    rinit = Csnippet("S = 760; I = 3;"),
    dmeasure = Csnippet("lik = dpois(in_bed, I, give_log);"),
    rprocess = euler(delta.t = 0.1, Csnippet("
      double infected = rbinom(S, -expm1(-p_beta * I / 763 * dt));
      I += infected - rbinom(I, -expm1(-p_gamma * dt));
      S -= infected;")))
} else {
  values <- table_of("params.toml", sep = "=", header = FALSE, strip.white = TRUE)
  params <- setNames(values$V2, paste0("p_", values$V1))
  shares <- c("p_amplitude", "p_rho")
  estimated <- c("p_R0", "p_psi", "p_sigma", "p_gamma", shares)
  model <- pomp(table_of("cases.tsv"), times = "time", t0 = 0,
    statenames = c("S", "E", "I", "ended"), accumvars = "ended", paramnames = names(params), params = params,
    covar = covariate_table(table_of("demography.tsv"), times = "time"),
    partrans = parameter_trans(log = setdiff(estimated, shares), logit = shares),
    rinit = Csnippet("S = round(p_s0 * p_N0); E = round(p_e0 * p_N0); I = round(p_i0 * p_N0); ended = 0;"),
    dmeasure = Csnippet("
      double mean = p_rho * ended, sd = 1e-15 + sqrt(mean * (1 - p_rho + p_psi * p_psi * mean));
      double below = cases > 0 ? pnorm(cases - 0.5, mean, sd, 1, 0) : 0;
      lik = fmax(pnorm(cases + 0.5, mean, sd, 1, 0) - below, 1e-18);
      if (give_log) lik = log(lik);"),
    rprocess = euler(delta.t = 1, Csnippet("
      double day = fmod(t + 363.25, 365.25), yearly = recruit_rate * pop, from_s[2], from_e[2], from_i[2];
      int in_term = (day >= 7 && day <= 100) || (day >= 115 && day <= 199)
                 || (day >= 252 && day <= 300) || (day >= 308 && day <= 356);
      double beta = p_R0 * (1 - p_amplitude + in_term * p_amplitude / 0.7589) * -expm1(-p_gamma - p_mu);
      double rates[2] = {beta * pow(I + p_iota, p_alpha) / pop * rgamma(1 / p_noise, p_noise), p_mu};
      reulermultinom(2, S, rates, dt, from_s);
      rates[0] = p_sigma;
      reulermultinom(2, E, rates, dt, from_e);
      rates[0] = p_gamma;
      reulermultinom(2, I, rates, dt, from_i);
      double since_entry = fmod(t + 1, 365.25) - 254;
      if (since_entry > -0.5 && since_entry <= 0.5) S += round(p_cohort * yearly);
      S += rpois((1 - p_cohort) * yearly / 365.25) - from_s[0] - from_s[1];
      E += from_s[0] - from_e[0] - from_e[1];
      I += from_e[0] - from_i[0] - from_i[1];
      ended += from_i[0];")))
}

set.seed(1)
each <- function(work) system.time(work)[["elapsed"]] / repeats
filtering <- each(logliks <- replicate(repeats, logLik(pfilter(model, Np = particles))))
steps <- do.call(rw_sd, as.list(setNames(rep(0.01, length(estimated)), estimated)))
iterating <- each(mif2(model, Np = particles, Nmif = repeats, rw.sd = steps, cooling.fraction.50 = 0.9))
cat(as.character(packageVersion("pomp")), filtering, iterating, logliks, "\n")
